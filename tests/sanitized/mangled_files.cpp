// Damages geometry files at random. Each must be read, or refused with an InputError; the sanitizers watch.

#include <fmt/format.h>

#include <array>
#include <optional>
#include <random>

#include "srbridge/geometry/chart.hpp"
#include "srbridge/geometry/definition.hpp"
#include "srbridge/support/error.hpp"
#include "srbridge/support/text.hpp"
#include "srbridge/symbolic/formula_text.hpp"

namespace srbridge {
namespace {

constexpr int kTrials = 1500;

constexpr std::array kFiles{
    "coordinates = \u03B8, x, y\nfield = 1, 0, 0\nfield = 0, a*cos(\u03B8), a*sin(\u03B8)\n"
    "drift = 0, \u2212x**2, 0  # a pull\nconvention = generator\n[parameters]\na = 0.5\n",
    "coordinates = x, y, z, w\r\nfield = 1, 0, 0, 0\r\nfield = 0, 1, x, x^2/2\r\n",
    "name = \"radial\"\ncoordinates = r\nfield = sqrt(1 + r^2)\ndrift = 4/r - exp(-(r - pi)^2)\nconvention = "
    "ito\n"};

constexpr std::array kFragments{
    "(", ")",  ",",  "^", "**", "-",    "/0",  "*0",       "1e308", "1e-320",   "^64",      "=", "\n",
    "[", "\"", " #", ";", ".",  "log(", "abs", "\xE2\x88", "\xFF",  "\xF0\x9D", "field = ", "x", "2"};

std::string mangled(std::mt19937& engine) {
  const auto below = [&](std::size_t count) { return engine() % count; };
  std::string text = kFiles[below(kFiles.size())];
  for (auto edits = 1 + below(2); edits > 0 && !text.empty(); --edits) {
    const std::size_t at = below(text.size());
    const std::string fragment = kFragments[below(kFragments.size())];
    switch (below(6)) {
      case 0:
        text[at] = static_cast<char>(engine());
        break;
      case 1:
        text.erase(at, 1 + below(8));
        break;
      case 2:
        text.resize(at);
        break;
      case 3:
        text.insert(at, text.substr(below(text.size()), below(30)));
        break;
      case 4:
        for (auto copies = below(3000); copies > 0; --copies) text.insert(at, fragment);
        break;
      default:
        text.insert(at, fragment);
    }
  }
  return text;
}

// Returns whether the file was accepted.
bool exercise(const std::string& bytes) {
  std::optional<Definition> definition;
  try {
    definition = read_definition(decode_text(bytes, "file"));
    const Frame& frame = definition->frame;
    const Point point(frame.dimension(), 0.5);
    to_text(polynomial_chart(bracket_basis(frame, point, 0), point).coordinates, frame.coordinates);
  } catch (const InputError&) {
    if (!definition) return false;
  }
  if (!same_frame(read_definition(definition->text).frame, definition->frame)) {
    throw std::logic_error("its definition reads back differently");
  }
  return true;
}

}  // namespace
}  // namespace srbridge

int main() {
  using namespace srbridge;
  std::mt19937 engine(1);
  int accepted = 0;
  for (int trial = 0; trial < kTrials; ++trial) {
    const std::string bytes = mangled(engine);
    try {
      accepted += exercise(bytes) ? 1 : 0;
    } catch (const std::exception& error) {
      fmt::print("trial {}: {}\n{}\n", trial, error.what(), bytes);
      return 1;
    }
  }
  fmt::print("{} of {} mangled files were accepted\n", accepted, kTrials);
  // Both outcomes must be common, or the damage tests little.
  return accepted > kTrials / 50 && accepted < kTrials / 2 ? 0 : 1;
}
