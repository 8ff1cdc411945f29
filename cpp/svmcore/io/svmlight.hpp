// The svmlight format. Each line is
//
//   label ... [qid:n] [cost:weight] index:value index:value ... [# comment]
//
// A data file has a list of labels with commas between, which usually holds one. The support
// vectors of a LIBSVM model have a fixed number, with spaces between.
#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

namespace svmcore::io {

inline constexpr std::int64_t kLabelList = -1;

struct SvmlightLayout {
  std::int64_t n_labels;  // or kLabelList
  std::int32_t lowest_index, highest_index;
};

// Compressed sparse rows, whose columns are the file's own indices, ascending in each row.
struct SvmlightRows {
  std::vector<double> labels;
  std::vector<std::int32_t> label_counts;
  std::vector<double> costs;
  std::vector<double> values;
  std::vector<std::int32_t> indices;
  std::vector<std::int64_t> row_ends;
  std::int64_t n_lines = 0;  // blank ones included
};

// Parses whole lines. A fault throws std::invalid_argument with its line, counted from first_line.
SvmlightRows parse_svmlight(std::string_view text, const SvmlightLayout& layout,
                            std::int64_t first_line);

}  // namespace svmcore::io
