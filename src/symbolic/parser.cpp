// The grammar never backtracks: its actions build the formulas on a stack, and a dead end is an error.

#include <fmt/format.h>

#include <boost/spirit/home/x3.hpp>
#include <charconv>
#include <cmath>
#include <numbers>

#include "srbridge/support/suggestion.hpp"
#include "srbridge/support/text.hpp"
#include "srbridge/symbolic/formula_text.hpp"
#include "symbolic/vocabulary.hpp"

namespace srbridge {
namespace {

namespace x3 = boost::spirit::x3;

// The methods that take `rest`, the text still unread, return how many bytes of it they used.
class FormulaBuilder {
 public:
  FormulaBuilder(std::string_view text, const NamedFormulas& names, const TextPlace& place)
      : text_(text), names_(names), place_(place) {}

  const Exprs& formulas() const { return stack_; }

  std::size_t number(std::string_view rest) {
    if (rest.find_first_of("0123456789.") != 0) return 0;
    double value = 0;
    const auto [end, error] = std::from_chars(rest.begin(), rest.end(), value);
    if (error == std::errc::result_out_of_range) refuse(rest, "this number is out of range");
    if (error == std::errc()) stack_.emplace_back(value);
    return end - rest.begin();
  }

  std::size_t function(std::string_view rest) {
    const std::string_view name = rest.substr(0, name_length(rest));
    if (find_function(name) == nullptr) return 0;
    calls_.push_back(rest);
    return name.size();
  }

  std::size_t name(std::string_view rest) {
    const std::string word(rest.substr(0, name_length(rest)));
    if (word.empty()) return 0;
    const auto found = names_.find(word);
    if (found == names_.end() && !is_pi(word)) refuse_unknown(rest, word);
    stack_.push_back(found == names_.end() ? Expr(std::numbers::pi) : found->second);
    return word.size();
  }

  void call() {
    const std::string_view at = calls_.back();
    calls_.pop_back();
    stack_.back() = finite(find_function(at.substr(0, name_length(at)))->apply(stack_.back()), at);
  }

  void apply(Operation operation, std::string_view rest) {
    const Expr last = stack_.back();
    if (arity(operation) == 2) stack_.pop_back();
    stack_.back() = finite(build(operation, stack_.back(), last), rest);
  }

  void descend(std::string_view rest) {
    if (depth_++ <= kMaxFormulaNesting) return;
    refuse(rest, fmt::format("the formula is nested more deeply than the limit of {}", kMaxFormulaNesting));
  }
  void ascend() { --depth_; }

  [[noreturn]] void expected(std::string_view what, std::string_view rest) const {
    refuse(rest, fmt::format("expected {}, but {}", what,
                             rest.empty() ? "the line ends" : "found " + quoted_excerpt(rest)));
  }

 private:
  [[noreturn]] void refuse(std::string_view rest, std::string_view problem) const {
    place_.after(text_.substr(0, text_.size() - rest.size())).refuse(problem);
  }

  [[noreturn]] void refuse_unknown(std::string_view rest, const std::string& word) const {
    const bool is_called = trim(rest.substr(word.size())).starts_with('(');
    std::vector<std::string> known;
    for (const auto& [name, formula] : names_) known.push_back(name);
    known.emplace_back("pi");
    for (const NamedFunction& function : named_functions()) known.emplace_back(function.name);
    refuse(rest, fmt::format("unknown {} {}{}", is_called ? "function" : "name", quoted_excerpt(word),
                             word == "e" ? "; write exp(x) for e^x" : did_you_mean(word, known)));
  }

  Expr finite(Expr formula, std::string_view rest) const {
    if (!std::isfinite(formula.constant().value_or(0)))
      refuse(rest, "a constant here is not a finite number");
    return formula;
  }

  std::string_view text_;
  const NamedFormulas& names_;
  const TextPlace& place_;
  Exprs stack_;
  std::vector<std::string_view> calls_;  // The text from each function whose bracket is still open.
  int depth_ = 0;
};

// Hands the builder and the unread text to `Read`, which returns the bytes that it used, or nothing to fail.
template <class Read>
struct Hook : x3::parser<Hook<Read>> {
  using attribute_type = x3::unused_type;
  static constexpr bool has_attribute = false;

  explicit constexpr Hook(Read reader) : read(reader) {}

  template <class Context, class RuleContext, class Attribute>
  bool parse(const char*& first, const char* last, const Context& context, RuleContext&, Attribute&) const {
    x3::skip_over(first, last, context);
    const std::optional<std::size_t> used =
        read(x3::get<FormulaBuilder>(context), std::string_view(first, last));
    first += used.value_or(0);
    return used.has_value();
  }

  Read read;
};

auto token(std::size_t (FormulaBuilder::*read)(std::string_view)) {
  return Hook([read](FormulaBuilder& builder, std::string_view rest) {
    const std::size_t used = (builder.*read)(rest);
    return used > 0 ? std::optional(used) : std::nullopt;
  });
}

template <class Action>
auto then(Action action) {
  return Hook([action](FormulaBuilder& builder, std::string_view rest) {
    action(builder, rest);
    return std::optional<std::size_t>(0);
  });
}

auto emit(Operation operation) {
  return then(
      [operation](FormulaBuilder& builder, std::string_view rest) { builder.apply(operation, rest); });
}

auto missing(const char* what) {
  return then([what](FormulaBuilder& builder, std::string_view rest) { builder.expected(what, rest); });
}

const x3::rule<class SumRule> terms;
const x3::rule<class FactorRule> factor;

const auto minus = x3::lit('-') | "\u2212" | "\u2013";
const auto times = x3::lit('*') | "\u00D7" | "\u00B7" | "\u22C5";
const auto closed = terms >> (')' | missing("an operator or ')'"));
const auto called = token(&FormulaBuilder::function) >> ('(' | missing("'(' after the function")) >> closed >>
                    then([](FormulaBuilder& builder, std::string_view) { builder.call(); });
const auto atom = token(&FormulaBuilder::number) | called | token(&FormulaBuilder::name) | ('(' >> closed) |
                  missing("a number, a name or '('");
const auto raised = atom >> -((x3::lit('^') | "**") >> factor >> emit(Operation::power));
// Every cycle of the grammar passes through here.
const auto factor_def = then([](FormulaBuilder& builder, std::string_view rest) { builder.descend(rest); }) >>
                        ((minus >> factor >> emit(Operation::negate)) | ('+' >> factor) | raised) >>
                        then([](FormulaBuilder& builder, std::string_view) { builder.ascend(); });
const auto factors = factor >> *((times >> factor >> emit(Operation::multiply)) |
                                 ('/' >> factor >> emit(Operation::divide)));
const auto terms_def = factors >> *(('+' >> factors >> emit(Operation::add)) |
                                    (minus >> factors >> emit(Operation::subtract)));

BOOST_SPIRIT_DEFINE(terms, factor)

}  // namespace

Exprs parse_formulas(std::string_view text, const NamedFormulas& names, const TextPlace& place) {
  if (text.size() > kMaxFormulaBytes) {
    place.refuse(fmt::format("the formulas are longer than the limit of {} bytes a line", kMaxFormulaBytes));
  }
  FormulaBuilder builder(text, names, place);
  const auto list = (terms % ',') >> (x3::eoi | missing("a comma or an operator (as in 2*x and x^2)"));
  const char* first = text.begin();
  x3::phrase_parse(first, text.end(), x3::with<FormulaBuilder>(builder)[list], x3::lit(' ') | '\t');
  return builder.formulas();
}

}  // namespace srbridge
