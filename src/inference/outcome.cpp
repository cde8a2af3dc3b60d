#include "inference/outcome.hpp"

namespace srbridge::filtering {

void pack_list(std::span<const double> list, std::vector<double>& numbers) {
  numbers.push_back(static_cast<double>(list.size()));
  numbers.insert(numbers.end(), list.begin(), list.end());
}

std::span<const double> unpack_list(std::span<const double>& numbers) {
  const std::span<const double> list = numbers.subspan(1, static_cast<std::size_t>(numbers[0]));
  numbers = numbers.subspan(1 + list.size());
  return list;
}

void Outcome::pack(std::vector<double>& numbers) const {
  numbers.insert(numbers.end(), {log_mean, relative_variance, failed_share, was_resampled ? 1.0 : 0.0,
                                 used_lattice ? 1.0 : 0.0, pair_covariance, strayed});
  pack_list(twisted, numbers);
  pack_list(particles, numbers);
  pack_list(stray_marks, numbers);
}

Outcome Outcome::unpack(std::span<const double>& numbers) {
  Outcome outcome{numbers[0], numbers[1], numbers[2], numbers[3] > 0, numbers[4] > 0, numbers[5], numbers[6]};
  numbers = numbers.subspan(7);
  for (std::vector<double>* own : {&outcome.twisted, &outcome.particles, &outcome.stray_marks}) {
    const std::span<const double> list = unpack_list(numbers);
    own->assign(list.begin(), list.end());
  }
  return outcome;
}

}  // namespace srbridge::filtering
