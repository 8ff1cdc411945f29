// The svmlight format. Each line is
//
//   label ... [qid:n] index:value index:value ... [# comment]
//
// Data files have one label, and the support vectors of a LIBSVM model have several.
#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

namespace svmcore::io {

struct SvmlightLayout {
  std::int64_t n_labels;
  std::int32_t lowest_index, highest_index;
};

// Compressed sparse rows, whose columns are the file's own indices, ascending in each row.
struct SvmlightRows {
  std::vector<double> labels;
  std::vector<double> values;
  std::vector<std::int32_t> indices;
  std::vector<std::int64_t> row_ends;
  std::int64_t n_lines = 0;  // blank ones included
};

// Parses whole lines. A fault throws std::invalid_argument with its line, counted from first_line.
SvmlightRows parse_svmlight(std::string_view text, const SvmlightLayout& layout,
                            std::int64_t first_line);

}  // namespace svmcore::io
