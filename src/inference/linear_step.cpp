// Taylor's series and Gauss's quadrature give a short step, which is then doubled. The covariance is kept as
// its root, since it may be thinner in some direction than rounding could resolve.

#include "inference/linear_step.hpp"

#include <algorithm>
#include <boost/math/quadrature/gauss.hpp>
#include <cmath>

#include "inference/givens.hpp"
#include "srbridge/sde/second_order_terms.hpp"

namespace srbridge::filtering {
namespace {

constexpr int kTaylorTerms = 16;
constexpr int kGaussNodes = 8;
constexpr double kShortStep = 0.5;  // Over the rate.

Exprs drift_of(const Record& record) {
  const Field& drift = record.model.dynamics.extended.drift;
  return {drift.begin(), drift.begin() + record.dimension};
}

Exprs columns_of(const Record& record) {
  const Exprs drift = drift_of(record);
  Exprs columns;
  const auto add = [&](const Exprs& column) {
    columns.insert(columns.end(), column.begin(), column.begin() + record.dimension);
  };
  for (const Expr& coordinate : variables(record.dimension)) add(derivative(drift, {coordinate}, {1.0}));
  Exprs origin = variables(record.variables);
  std::fill_n(origin.begin(), record.dimension, 0.0);
  add(substitute(drift, origin));
  std::ranges::for_each(record.model.dynamics.extended.fields, add);
  return columns;
}

// The sum of the columns times the powers of x, by Horner's rule.
void sum_powers(const Eigen::MatrixXd& terms, double x, double factor, double* sums) {
  for (Eigen::Index i = 0; i < terms.rows(); ++i) {
    double sum = 0;
    for (int k = kTaylorTerms - 1; k >= 0; --k) sum = sum * x + terms(i, k);
    sums[i] = factor * sum;
  }
}

}  // namespace

bool is_linear(const Record& record) {
  // A jump has no slope, but is not linear.
  const auto is_straight = [&](const Expr& formula) {
    return record.model.coordinates_in({formula}).empty() || is_smooth(Exprs{formula});
  };
  std::vector<bool> is_parameter(record.variables, true);
  std::fill_n(is_parameter.begin(), record.dimension + 1, false);
  return record.model.dynamics.space.is_plain() && std::ranges::count(record.is_plain, false) == 0 &&
         std::ranges::all_of(record.model.readings, is_straight, &ObservedModel::Reading::formula) &&
         std::ranges::all_of(drift_of(record), is_straight) &&
         std::ranges::all_of(columns_of(record),
                             [&](const Expr& entry) { return depends_only_on(entry, is_parameter); });
}

Exprs LinearStep::formulas(int dimension, int first) {
  const Exprs point = variables(dimension);
  const Exprs normals = variables(dimension, first + coefficients(dimension));
  Symbols symbols(first);
  Exprs change(dimension);
  for (const Expr& coordinate : point) change = add_scaled(change, coordinate, symbols.many(dimension));
  change = add_scaled(change, 1, symbols.many(dimension));
  for (int a = 0; a < dimension; ++a) {
    for (int i = a; i < dimension; ++i) change[i] += symbols.one() * normals[a];
  }
  return add_scaled(point, 1, change);
}

LinearStep::LinearStep(const Record& record)
    : d_(record.dimension),
      rank_(record.model.dynamics.extended.rank()),
      model_(columns_of(record), record.dimension + 1 + static_cast<int>(record.first_parameters.size())),
      flow_terms_(d_ * (d_ + 1), kTaylorTerms),
      noise_terms_(d_ * rank_, kTaylorTerms),
      flow_(d_, d_ + 1),
      noise_(std::max(2 * d_, kGaussNodes * rank_), d_) {}

void LinearStep::expand(const Parameters& parameters) {
  parameters_ = parameters;
  duration_ = NAN;
  std::vector<double> at(d_ + 1);
  at.insert(at.end(), parameters.begin(), parameters.end());
  Eigen::MatrixXd term(d_, d_ + 1 + rank_);
  model_(at, {term.data(), static_cast<std::size_t>(term.size())});
  const Eigen::MatrixXd slopes = term.leftCols(d_);
  rate_ = 0;
  for (int k = 0; k < kTaylorTerms; ++k) {
    flow_terms_.col(k) = term.leftCols(d_ + 1).reshaped() / (k + 1);
    noise_terms_.col(k) = term.rightCols(rank_).reshaped();
    // Roots of high powers, since the norm of A itself depends on the units.
    if (k + 2 >= kGaussNodes)
      rate_ = std::max(rate_, std::pow(term.leftCols(d_).lpNorm<1>() * std::tgamma(k + 1), 1.0 / (k + 1)));
    term = (slopes.lazyProduct(term) / (k + 1)).eval();
  }
}

void LinearStep::sum_series(double duration) {
  using Gauss = boost::math::quadrature::gauss<double, kGaussNodes>;
  sum_powers(flow_terms_, duration, duration, flow_.data());
  noise_.setZero();
  for (int node = 0; node < kGaussNodes; ++node) {
    const double place = node % 2 == 0 ? Gauss::abscissa()[node / 2] : -Gauss::abscissa()[node / 2];
    sum_powers(noise_terms_, (1 + place) * duration / 2, std::sqrt(Gauss::weights()[node / 2] * duration / 2),
               noise_.data() + node * rank_ * d_);
  }
  triangulate(noise_.data(), kGaussNodes * rank_, d_, d_);
}

void LinearStep::double_duration() {
  spare_ = flow_.leftCols(d_);
  noise_.middleRows(d_, d_) = noise_.topRows(d_) + noise_.topRows(d_).lazyProduct(spare_.transpose());
  triangulate(noise_.data(), 2 * d_, d_, d_);
  spare_ = flow_;
  flow_ = 2 * spare_ + spare_.leftCols(d_).lazyProduct(spare_);
}

void LinearStep::append_coefficients(const Parameters& parameters, double duration,
                                     std::vector<double>& list) {
  if (parameters_ != parameters) expand(parameters);
  if (duration != duration_) {
    duration_ = duration;
    const double excess = rate_ * duration / kShortStep;
    const int doublings = excess > 1 && std::isfinite(excess) ? std::ilogb(excess) + 1 : 0;
    sum_series(std::ldexp(duration, -doublings));
    for (int k = 0; k < doublings; ++k) double_duration();
  }
  list.insert(list.end(), flow_.data(), flow_.data() + flow_.size());
  for (int a = 0; a < d_; ++a) list.insert(list.end(), &noise_(a, a), &noise_(a, a) + d_ - a);
}

}  // namespace srbridge::filtering
