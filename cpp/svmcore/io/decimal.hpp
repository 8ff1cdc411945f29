// Decimal numbers, read to the nearest double whatever the locale.
#pragma once

#include <optional>
#include <string_view>

namespace svmcore::io {

// The value of a whole word such as "-1.5e3". Nothing if it is not a number, or is not finite.
std::optional<double> parse_decimal(std::string_view word);

inline bool is_digit(char c) { return c >= '0' && c <= '9'; }

}  // namespace svmcore::io
