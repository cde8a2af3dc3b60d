#include "symbolic/vocabulary.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <boost/locale/utf.hpp>

#include "srbridge/support/error.hpp"
#include "srbridge/symbolic/formula_text.hpp"

namespace srbridge {
namespace {

// The first ones are in the order of Operation.
constexpr NamedFunction kFunctions[] = {
    {"sqrt", sqrt},
    {"exp", exp},
    {"log", log},
    {"sin", sin},
    {"cos", cos},
    {"tan", tan},
    {"asin", asin},
    {"acos", acos},
    {"atan", atan},
    {"sinh", sinh},
    {"cosh", cosh},
    {"tanh", tanh},
    {"abs", abs},
    {"sign", sign},
    {"is_finite", is_finite},
    {"ln", log},
    {"arcsin", asin},
    {"arccos", acos},
    {"arctan", atan},
    {"cot", [](const Expr& a) { return cos(a) / sin(a); }},
    {"sec", [](const Expr& a) { return 1 / cos(a); }},
    {"csc", [](const Expr& a) { return 1 / sin(a); }},
    {"coth", [](const Expr& a) { return 1 / tanh(a); }},
    {"sech", [](const Expr& a) { return 1 / cosh(a); }},
    {"csch", [](const Expr& a) { return 1 / sinh(a); }},
    {"asinh", [](const Expr& a) { return log(a + sqrt(a * a + 1)); }},
    {"acosh", [](const Expr& a) { return log(a + sqrt(a - 1) * sqrt(a + 1)); }},
    {"atanh", [](const Expr& a) { return 0.5 * log((1 + a) / (1 - a)); }}};

// Letters, accents and subscripts. Superscripts are left out, so that a square is never taken for a name.
constexpr std::pair<char32_t, char32_t> kLetters[] = {
    {'A', 'Z'},       {'_', '_'},       {'a', 'z'},       {0xB5, 0xB5},     {0xC0, 0xD6},
    {0xD8, 0xF6},     {0xF8, 0x2AF},    {0x300, 0x167F},  {0x1D62, 0x1D6A}, {0x1E00, 0x1FFF},
    {0x2080, 0x2089}, {0x2090, 0x209C}, {0x2100, 0x214F}, {0x3040, 0xD7A3}, {0x1D400, 0x1D7CB}};

}  // namespace

std::span<const NamedFunction> named_functions() { return kFunctions; }

const NamedFunction* find_function(std::string_view name) {
  const auto* found = std::ranges::find(kFunctions, name, &NamedFunction::name);
  return found == std::end(kFunctions) ? nullptr : found;
}

std::string_view function_name(Operation operation) {
  return kFunctions[static_cast<int>(operation) - static_cast<int>(Operation::sqrt)].name;
}

bool is_pi(std::string_view name) { return name == "pi" || name == "\u03C0"; }

std::size_t name_length(std::string_view text) {
  std::size_t length = 0;
  for (const auto* next = text.begin(); next != text.end(); length = next - text.begin()) {
    const char32_t code = boost::locale::utf::utf_traits<char>::decode(next, text.end());
    const auto holds = [code](const auto& range) { return range.first <= code && code <= range.second; };
    if (std::ranges::none_of(kLetters, holds) && (length == 0 || code < '0' || code > '9')) break;
  }
  return length;
}

bool is_name(std::string_view text) { return !text.empty() && name_length(text) == text.size(); }

bool is_reserved_name(std::string_view name) { return is_pi(name) || find_function(name) != nullptr; }

TextPlace TextPlace::after(std::string_view passed) const {
  const auto characters = std::ranges::count_if(passed, [](char byte) { return (byte & 0xC0) != 0x80; });
  return {source, line, column + static_cast<int>(characters)};
}

void TextPlace::refuse(std::string_view problem) const {
  throw InputError(fmt::format("{}, line {}, column {}: {}", source, line, column, problem));
}

}  // namespace srbridge
