#include "srbridge/parallel/supervisor.hpp"

#include <bit>

#include "srbridge/support/error.hpp"

namespace srbridge {

WordWriter& WordWriter::integer(std::int64_t value) {
  words.push_back(value);
  return *this;
}

WordWriter& WordWriter::number(double value) { return integer(std::bit_cast<std::int64_t>(value)); }

WordWriter& WordWriter::integers(std::span<const std::int64_t> values) {
  integer(std::ssize(values));
  words.insert(words.end(), values.begin(), values.end());
  return *this;
}

WordWriter& WordWriter::numbers(std::span<const double> values) {
  integer(std::ssize(values));
  for (const double value : values) number(value);
  return *this;
}

std::span<const std::int64_t> WordReader::take(std::int64_t count) {
  if (count < 0 || count > std::ssize(rest_)) throw InputError("a saved state is incomplete");
  const auto taken = rest_.first(count);
  rest_ = rest_.subspan(count);
  return taken;
}

std::int64_t WordReader::integer() { return take(1).front(); }

double WordReader::number() { return std::bit_cast<double>(integer()); }

std::span<const std::int64_t> WordReader::integers() { return take(integer()); }

std::vector<double> WordReader::numbers() {
  std::vector<double> values;
  for (const std::int64_t word : integers()) values.push_back(std::bit_cast<double>(word));
  return values;
}

Supervisor& supervisor_of(const Context& context) {
  static Supervisor idle;
  return context.supervisor != nullptr ? *context.supervisor : idle;
}

}  // namespace srbridge
