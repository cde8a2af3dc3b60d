#pragma once

#include <cmath>
#include <cstdint>

namespace srbridge {

// A sum in 128-bit fixed point, so the same in any order. Terms are cut to multiples of 2^-62, and the total
// must stay below 2^65: callers add quantities of order one.
class ExactSum {
 public:
  static constexpr double kLargestTerm = 0x1p52;

  // False, and nothing is added, if the term is not finite or is too large.
  bool add(double term) {
    if (!(std::abs(term) < kLargestTerm)) return false;
    const auto whole = static_cast<std::int64_t>(term);
    add(whole, static_cast<std::int64_t>((term - static_cast<double>(whole)) * 0x1p62));
    return true;
  }
  // A term that is already split. The fraction is in units of 2^-62.
  void add(std::int64_t whole, std::int64_t fraction) {
    units_ += (static_cast<Units>(static_cast<Signed>(whole)) << 62) + static_cast<Units>(Signed{fraction});
  }
  ExactSum& operator+=(const ExactSum& other) {
    units_ += other.units_;
    return *this;
  }
  double value() const {
    const Signed high = static_cast<Signed>(units_) >> 53;
    if (high < -kExactIntegers || high > kExactIntegers)
      return static_cast<double>(static_cast<Signed>(units_)) * 0x1p-62;
    // Two exact halves and one rounding: the same, without the slow conversion of 128 bits.
    const auto low = static_cast<std::int64_t>(units_) & (kExactIntegers - 1);
    return static_cast<double>(static_cast<std::int64_t>(high)) * 0x1p-9 + static_cast<double>(low) * 0x1p-62;
  }
  bool operator==(const ExactSum&) const = default;

 private:
  using Signed = __int128_t;
  using Units = __uint128_t;
  static constexpr std::int64_t kExactIntegers = std::int64_t{1} << 53;
  Units units_ = 0;
};

}  // namespace srbridge
