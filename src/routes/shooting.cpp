// Normal geodesics are the projections of the flow of H = (1/2) sum_j (p . sigma_j)^2. Newton's method finds
// the covector whose flow ends at the target, starting from the minima of a direct search.

#include <Eigen/Cholesky>
#include <algorithm>
#include <boost/numeric/odeint/stepper/runge_kutta4_classic.hpp>
#include <cmath>
#include <memory>
#include <numeric>

#include "routes/least_action.hpp"
#include "srbridge/geometry/chart.hpp"
#include "srbridge/parallel/gather.hpp"
#include "srbridge/routes/search.hpp"

namespace srbridge {
namespace {

constexpr int kShootingStarts = 48;
constexpr int kFlowSteps = 512;
constexpr int kShotControlTerms = 24;
// Relative to the length.
constexpr double kSameLength = 1e-7;
constexpr double kSameCurve = 0.02;
constexpr double kDirectAccuracy = 5e-3;
// More distinct minimisers than this are taken for a selection from a continuum.
constexpr std::size_t kMostIsolated = 12;

using PhasePoint = std::vector<double>;  // The point, then the covector.

class HamiltonianFlow {
 public:
  explicit HamiltonianFlow(const Frame& frame)
      : controls_(momenta(frame)), velocity_(velocity_of(frame), 2 * frame.dimension()) {}

  // By one step.
  PhasePoint moved(PhasePoint state, double duration) {
    stepper_.do_step([this](const PhasePoint& at, PhasePoint& rate, double) { velocity_(at, rate); }, state,
                     0, duration);
    return state;
  }
  std::vector<PhasePoint> trajectory(const Point& from, const std::vector<double>& covector) {
    std::vector<PhasePoint> states{from};
    states[0].insert(states[0].end(), covector.begin(), covector.end());
    for (int i = 0; i < kFlowSteps; ++i) states.push_back(moved(states.back(), 1.0 / kFlowSteps));
    return states;
  }
  PhasePoint at(const std::vector<PhasePoint>& trajectory, double s) {
    const int node = std::clamp(static_cast<int>(std::lround(s * kFlowSteps)), 0, kFlowSteps);
    return moved(trajectory[node], s - static_cast<double>(node) / kFlowSteps);
  }
  std::vector<double> control(const PhasePoint& state) const { return evaluate(controls_, state); }

 private:
  static Exprs momenta(const Frame& frame) {
    Exprs result;
    for (const Field& field : frame.fields)
      result.push_back(dot(variables(frame.dimension(), frame.dimension()), field));
    return result;
  }
  static Exprs velocity_of(const Frame& frame) {
    const Exprs controls = momenta(frame);
    Exprs velocity = frame.combine(controls);
    for (const Expr& force : gradient(-0.5 * dot(controls, controls), variables(frame.dimension()))) {
      velocity.push_back(force);
    }
    return velocity;
  }

  Exprs controls_;
  Function velocity_;
  boost::numeric::odeint::runge_kutta4_classic<PhasePoint> stepper_;
};

// Levenberg and Marquardt's method, in coordinates adapted at the target and scaled by the length, so that
// it also converges onto a continuum of solutions.
std::optional<std::vector<double>> shoot(HamiltonianFlow& flow, const Point& from, const Chart& target,
                                         std::vector<double> covector, double length) {
  const auto d = std::ssize(from);
  const auto miss = [&](const std::vector<double>& trial) {
    const std::vector<double> end = evaluate(target.coordinates, flow.trajectory(from, trial).back());
    Eigen::VectorXd scaled(d);
    for (int i = 0; i < d; ++i) scaled[i] = end[i] / std::pow(length, target.weights[i]);
    return scaled;
  };
  // Each entry is a first guess at the change of a component that moves the end by one unit.
  std::vector<double> units(d);
  for (int i = 0; i < d; ++i) units[i] = std::max(std::abs(covector[i]), length);

  Eigen::VectorXd residual = miss(covector);
  double damping = 1e-6;
  for (int iteration = 0; iteration < 40 && residual.norm() > 1e-11 && damping < 1; ++iteration) {
    Eigen::MatrixXd jacobian(d, d);
    for (int i = 0; i < d; ++i) {
      std::vector<double> nudged = covector;
      nudged[i] += 1e-7 * units[i];
      jacobian.col(i) = (miss(nudged) - residual) / 1e-7;
      const double rescale = std::clamp(1 / jacobian.col(i).norm(), 1e-2, iteration < 4 ? 1e2 : 1.0);
      units[i] *= rescale;
      jacobian.col(i) *= rescale;
    }
    Eigen::MatrixXd normal_matrix = jacobian.transpose() * jacobian;
    normal_matrix.diagonal().array() += damping;
    const Eigen::VectorXd change = normal_matrix.llt().solve(jacobian.transpose() * residual);
    std::vector<double> trial = covector;
    for (int i = 0; i < d; ++i) trial[i] -= change[i] * units[i];
    const Eigen::VectorXd trial_residual = miss(trial);
    if (trial_residual.norm() < residual.norm()) {
      covector = trial;
      residual = trial_residual;
      damping = std::max(damping / 10, 1e-13);
    } else {
      if (residual.norm() < 1e-9) break;
      damping *= 100;
    }
  }
  if (!(residual.norm() < 1e-8)) return std::nullopt;
  return covector;
}

Geodesic geodesic_from(const Frame& frame, const Point& from, const std::vector<double>& covector) {
  HamiltonianFlow flow(frame);
  const auto trajectory = std::make_shared<const std::vector<PhasePoint>>(flow.trajectory(from, covector));
  const std::vector<double> velocity = flow.control(trajectory->front());
  return {.length = std::sqrt(std::inner_product(velocity.begin(), velocity.end(), velocity.begin(), 0.0)),
          .control = Control::fit(frame.rank(), kShotControlTerms,
                                  [&](double s) { return flow.control(flow.at(*trajectory, s)); }),
          .at = [flow, trajectory](double s) {
            PhasePoint state = HamiltonianFlow(flow).at(*trajectory, s);
            state.resize(state.size() / 2);
            return state;
          }};
}

}  // namespace

Geodesics shoot_geodesics(const Geometry& geometry, const Point& from, const Point& to,
                          const Communicator& world) {
  const Frame& frame = geometry.frame();
  if (from == to) return {.curves = {geodesic_from(frame, from, Point(from.size()))}};
  const double reach = box_distance(geometry.adapted_chart(from), to);
  const LeastAction direct(geometry,
                           {.from = from, .to = to, .horizon = 0, .slack = 1e-4 * reach, .reach = reach});
  // The length of each minimum, then its covector.
  std::vector<std::vector<double>> minima = gather_attempts(kShootingStarts, world, [&](int start) {
    std::optional<Descent> found = direct.descend(start, 1e-3 * reach);
    if (!found) return std::vector<double>();
    found->covector.insert(found->covector.begin(), std::sqrt(found->control.energy()));
    return found->covector;
  });
  if (minima.empty()) return {};
  std::ranges::sort(minima);
  const double longest = minima[0][0] * (1 + kDirectAccuracy);
  std::erase_if(minima, [&](const std::vector<double>& minimum) { return minimum[0] > longest; });

  const Chart target = geometry.adapted_chart(to);
  std::vector<Geodesic> curves;
  for (const std::vector<double>& covector :
       gather_attempts(static_cast<int>(minima.size()), world, [&](int i) {
         HamiltonianFlow flow(frame);
         return shoot(flow, from, target, {minima[i].begin() + 1, minima[i].end()}, minima[i][0])
             .value_or(Point());
       })) {
    curves.push_back(geodesic_from(frame, from, covector));
  }
  std::ranges::stable_sort(curves, {}, &Geodesic::length);

  Geodesics shortest;
  for (const Geodesic& curve : curves) {
    if (curve.length > std::min(longest, curves[0].length * (1 + kSameLength))) break;
    const auto is_same = [&](const Geodesic& other) {
      return separation(other.control, curve.control) < kSameCurve * curve.length;
    };
    if (std::ranges::none_of(shortest.curves, is_same)) shortest.curves.push_back(curve);
  }
  shortest.continuous_family = shortest.curves.size() > kMostIsolated;
  return shortest;
}

}  // namespace srbridge
