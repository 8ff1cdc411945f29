#include "svmcore/io/svmlight.hpp"

#include <algorithm>
#include <stdexcept>
#include <string>
#include <utility>

#include "svmcore/io/decimal.hpp"

namespace svmcore::io {
namespace {

// A message shows this much of a faulty word.
constexpr std::size_t kQuotedLength = 40;
// Indices saturate here, above every 32-bit one.
constexpr std::int64_t kIndexCeiling = std::int64_t{1} << 32;

[[noreturn]] void refuse_word(std::string_view word, const std::string& cause) {
  std::string message = "'";
  for (const char c : word.substr(0, kQuotedLength)) message += c >= ' ' && c <= '~' ? c : '?';
  throw std::invalid_argument(message.append("' ").append(cause));
}

bool is_blank(char c) { return c <= ' ' && (c == ' ' || (c >= '\t' && c <= '\r')); }

// Removes the first word from the line and returns it. It is empty if none is left.
std::string_view take_word(std::string_view& line) {
  std::size_t start = 0;
  while (start < line.size() && is_blank(line[start])) ++start;
  std::size_t end = start;
  while (end < line.size() && !is_blank(line[end])) ++end;
  const std::string_view word = line.substr(start, end - start);
  line.remove_prefix(end);
  return word;
}

double finite_number(std::string_view word, const char* cause = "is not a finite number") {
  const std::optional<double> value = parse_decimal(word);
  if (!value) refuse_word(word, cause);
  return *value;
}

void append_entry(std::string_view word, const SvmlightLayout& layout, SvmlightRows& rows) {
  std::size_t colon = 0;
  std::int64_t index = 0;
  for (; colon < word.size() && is_digit(word[colon]); ++colon) {
    index = std::min(10 * index + (word[colon] - '0'), kIndexCeiling);
  }
  if (colon == 0 || colon + 1 >= word.size() || word[colon] != ':') {
    refuse_word(word, "is not of the form index:value");
  }
  if (index < layout.lowest_index || index > layout.highest_index) {
    const char* advice =
        index == 0 ? "; if they start at 0, pass --zero-based, or zero_based=True" : "";
    refuse_word(word, "has an index outside " + std::to_string(layout.lowest_index) + " to " +
                          std::to_string(layout.highest_index) + advice);
  }
  rows.values.push_back(finite_number(word.substr(colon + 1)));
  rows.indices.push_back(std::int32_t(index));
}

// Puts the entries from `start` on in order of index, and refuses an index that occurs twice.
void sort_last_row(SvmlightRows& rows, std::size_t start) {
  const auto first = rows.indices.begin() + std::ptrdiff_t(start);
  const auto out_of_order = [](std::int32_t left, std::int32_t right) { return left >= right; };
  if (std::adjacent_find(first, rows.indices.end(), out_of_order) == rows.indices.end()) return;

  std::vector<std::pair<std::int32_t, double>> entries;
  for (std::size_t k = start; k < rows.indices.size(); ++k) {
    entries.emplace_back(rows.indices[k], rows.values[k]);
  }
  std::sort(entries.begin(), entries.end());
  for (std::size_t k = 0; k < entries.size(); ++k) {
    rows.indices[start + k] = entries[k].first;
    rows.values[start + k] = entries[k].second;
  }
  const auto repeated = std::adjacent_find(first, rows.indices.end());
  if (repeated != rows.indices.end()) {
    throw std::invalid_argument("the index " + std::to_string(*repeated) + " is repeated");
  }
}

// Ranking's query and slack ids, which mean nothing to our models.
bool is_id(std::string_view word) {
  return (word.starts_with("qid:") || word.starts_with("sid:")) && word.find(':', 4) == word.npos;
}

// Reads a list such as "2,5" or "2, 5" that starts with `word`, and returns the word after it.
std::string_view append_label_list(std::string_view word, std::string_view& line,
                                   SvmlightRows& rows) {
  if (word.find(':') != word.npos) return word;
  for (std::size_t comma; (comma = word.find(',')) != word.npos;) {
    rows.labels.push_back(
        finite_number(word.substr(0, comma), "is not a finite number, as labels must be"));
    word.remove_prefix(comma + 1);
    if (word.empty()) word = take_word(line);
  }
  rows.labels.push_back(finite_number(word));
  return take_word(line);
}

void append_row(std::string_view line, const SvmlightLayout& layout, SvmlightRows& rows) {
  constexpr std::string_view cost = "cost:";
  line = line.substr(0, line.find('#'));
  std::string_view word = take_word(line);
  if (word.empty()) return;
  const std::size_t earlier_labels = rows.labels.size(), start = rows.indices.size();
  if (layout.n_labels == kLabelList) word = append_label_list(word, line, rows);
  for (std::int64_t k = 0; k < layout.n_labels; ++k, word = take_word(line)) {
    if (word.empty()) throw std::invalid_argument("the line is truncated");
    rows.labels.push_back(finite_number(word));
  }
  rows.label_counts.push_back(std::int32_t(rows.labels.size() - earlier_labels));
  rows.costs.push_back(1);
  for (; !word.empty(); word = take_word(line)) {
    if (word.starts_with(cost)) {
      rows.costs.back() = finite_number(word.substr(cost.size()));
    } else if (!is_id(word)) {
      append_entry(word, layout, rows);
    }
  }
  sort_last_row(rows, start);
  rows.row_ends.push_back(std::int64_t(rows.indices.size()));
}

}  // namespace

SvmlightRows parse_svmlight(std::string_view text, const SvmlightLayout& layout,
                            std::int64_t first_line) {
  SvmlightRows rows;
  const auto most_entries = std::size_t(std::count(text.begin(), text.end(), ':'));
  rows.values.reserve(most_entries);
  rows.indices.reserve(most_entries);
  for (; !text.empty(); ++rows.n_lines) {
    const std::string_view line = text.substr(0, text.find('\n'));
    text.remove_prefix(std::min(line.size() + 1, text.size()));
    try {
      append_row(line, layout, rows);
    } catch (const std::invalid_argument& fault) {
      throw std::invalid_argument("line " + std::to_string(first_line + rows.n_lines) + ": " +
                                  fault.what() + ".");
    }
  }
  return rows;
}

}  // namespace svmcore::io
