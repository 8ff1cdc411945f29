#include "svmcore/io/decimal.hpp"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <cstdint>
#include <cstdlib>
#include <string>

namespace svmcore::io {
namespace {

// A double holds these integers and powers of ten exactly, so one product or quotient of the two
// is rounded correctly.
constexpr std::uint64_t kLargestExactInteger = std::uint64_t{1} << 53;
constexpr double kExactPowersOfTen[] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                        1e8,  1e9,  1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
                                        1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};
constexpr std::int64_t kLargestExactPower = 22;
// More decimal digits than this may overflow 64 bits.
constexpr std::size_t kDigitsIn64Bits = 19;
// Written exponents saturate here, beyond what the digits of any word in memory could offset.
constexpr std::int64_t kExponentCeiling = std::int64_t{1} << 48;

// Removes a leading sign, and tells whether it was a minus.
bool take_sign(std::string_view& text) {
  const bool negative = text.starts_with('-');
  if (negative || text.starts_with('+')) text.remove_prefix(1);
  return negative;
}

// Removes the leading digits and returns them. They are appended to `integer`, modulo 2^64.
std::string_view take_digits(std::string_view& text, std::uint64_t& integer) {
  std::size_t count = 0;
  for (; count < text.size() && is_digit(text[count]); ++count) {
    integer = 10 * integer + std::uint64_t(text[count] - '0');
  }
  const std::string_view digits = text.substr(0, count);
  text.remove_prefix(count);
  return digits;
}

// The value of all of a text such as "e-12".
std::optional<std::int64_t> parse_exponent(std::string_view text) {
  if (!text.starts_with('e') && !text.starts_with('E')) return std::nullopt;
  text.remove_prefix(1);
  const bool negative = take_sign(text);
  if (text.empty()) return std::nullopt;
  std::int64_t exponent = 0;
  for (const char c : text) {
    if (!is_digit(c)) return std::nullopt;
    exponent = std::min(10 * exponent + (c - '0'), kExponentCeiling);
  }
  return negative ? -exponent : exponent;
}

// The double nearest to `word`, which is the digits of `whole` and `fraction` times 10^exponent.
double nearest_double([[maybe_unused]] std::string_view word, std::string_view whole,
                      std::string_view fraction, std::int64_t exponent) {
  // from_chars is several times as fast as strtod. libc++ has it from version 20, unannounced.
#if defined(__cpp_lib_to_chars) || (_LIBCPP_VERSION >= 200000 && !defined(__APPLE__))
  double value = 0;
  if (std::from_chars(word.data(), word.data() + word.size(), value).ec == std::errc{}) {
    return value;
  }
#endif
  // Without a decimal mark, the locale has no say.
  std::string digits(whole);
  digits.append(fraction).append(1, 'e').append(std::to_string(exponent));
  return std::strtod(digits.c_str(), nullptr);
}

}  // namespace

std::optional<double> parse_decimal(std::string_view word) {
  const bool negative = take_sign(word);
  std::string_view rest = word, fraction;
  std::uint64_t integer = 0;
  const std::string_view whole = take_digits(rest, integer);
  if (rest.starts_with('.')) {
    rest.remove_prefix(1);
    fraction = take_digits(rest, integer);
  }
  const std::size_t n_digits = whole.size() + fraction.size();
  const std::optional<std::int64_t> written = rest.empty() ? 0 : parse_exponent(rest);
  if (n_digits == 0 || !written) return std::nullopt;

  const std::int64_t exponent = *written - std::int64_t(fraction.size());
  double value = 0;
  if (n_digits <= kDigitsIn64Bits && integer <= kLargestExactInteger &&
      std::abs(exponent) <= kLargestExactPower) {
    const double power = kExactPowersOfTen[std::abs(exponent)];
    value = exponent < 0 ? double(integer) / power : double(integer) * power;
  } else {
    value = nearest_double(word, whole, fraction, exponent);
    if (!std::isfinite(value)) return std::nullopt;
  }
  return negative ? -value : value;
}

}  // namespace svmcore::io
