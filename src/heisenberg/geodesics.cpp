// With w = x + i y in C^k, a geodesic from 0 has velocity L v exp(2 i b s) on [0, 1], for a unit vector v. It
// is shortest for |b| <= pi, and at |b| = pi it ends on the z-axis whatever v is.

#include <algorithm>
#include <array>
#include <boost/math/tools/toms748_solve.hpp>
#include <complex>
#include <numbers>
#include <stdexcept>

#include "heisenberg/group.hpp"
#include "srbridge/heisenberg/heisenberg.hpp"

namespace srbridge {
namespace {

using heisenberg::sinc;
using std::numbers::pi;
using Complex = std::complex<double>;
using Horizontal = std::vector<Complex>;

constexpr int kControlTerms = 24;
// A point with |w| below this many sqrt|z| is on the axis.
constexpr double kAxisTolerance = 1e-13;
// Routes cover the whole family if |w| is below this share of the length of the circle that encloses z...
constexpr double kNearAxis = 1.0 / 3;
// ...and the log of their Boltzmann weight varies by less than this.
constexpr double kLargestActionGap = 8;

Horizontal horizontal_part(const std::vector<double>& values) {
  const std::size_t k = values.size() / 2;
  Horizontal w(k);
  for (std::size_t j = 0; j < k; ++j) w[j] = {values[j], values[k + j]};
  return w;
}

Horizontal times(Complex factor, Horizontal w) {
  for (Complex& entry : w) entry *= factor;
  return w;
}

std::vector<double> components(const Horizontal& w) {
  std::vector<double> values(2 * w.size());
  for (std::size_t j = 0; j < w.size(); ++j) {
    values[j] = w[j].real();
    values[w.size() + j] = w[j].imag();
  }
  return values;
}

double real_dot(std::span<const Complex> a, std::span<const Complex> b) {
  double sum = 0;
  for (std::size_t j = 0; j < a.size(); ++j) sum += a[j].real() * b[j].real() + a[j].imag() * b[j].imag();
  return sum;
}

// (2b - sin 2b) / (8 b^2): the area between an arc of length 1 that turns by 2b and its chord.
double segment_area(double b) {
  if (std::abs(b) > 0.5) return (2 * b - std::sin(2 * b)) / (8 * b * b);
  double sum = 0;
  double term = b / 6;
  for (int n = 4; n < 24; n += 2) {
    sum += term;
    term *= -4 * b * b / (n * (n + 1));
  }
  return sum;
}

// A geodesic from 0, up to its direction v.
struct Arc {
  double length = 0;
  double half_turn = 0;  // b

  // w(s) = chord(s) v.
  Complex chord(double s) const { return length * s * sinc(half_turn * s) * std::polar(1.0, half_turn * s); }
  double height(double s) const { return std::pow(length * s, 2) * segment_area(half_turn * s); }
};

Arc shortest_arc(double radius, double z) {
  if (z == 0) return {radius, 0};
  const double scale = std::max(radius, std::sqrt(std::abs(z)));
  const double base = std::pow(radius / scale, 2);
  const double area = std::abs(z) / scale / scale;
  const auto excess = [&](double b) { return base * segment_area(b) - area * std::pow(sinc(b), 2); };
  double b = pi;
  if (excess(pi) > 0) {
    std::uintmax_t iterations = 500;
    b = boost::math::tools::toms748_solve(excess, 0.0, pi, boost::math::tools::eps_tolerance<double>(),
                                          iterations)
            .first;
  }
  // Each formula is well conditioned on its own half of the range.
  const double length = b < pi / 2 ? radius / sinc(b) : std::sqrt(std::abs(z) / segment_area(b));
  return {length, std::copysign(b, z)};
}

Geodesic make_geodesic(const Point& from, const Arc& arc, const Horizontal& direction) {
  const auto velocity = [&](double s) {
    return components(times(std::polar(arc.length, 2 * arc.half_turn * s), direction));
  };
  return {.length = arc.length,
          .control = Control::fit(2 * static_cast<int>(direction.size()), kControlTerms, velocity),
          .at = [from, arc, direction](double s) {
            Point step = components(times(arc.chord(s), direction));
            step.push_back(arc.height(s));
            return heisenberg::multiply(from, step);
          }};
}

// Evenly spaced points on the k circles of a unitary basis that begins with `first`. Symmetries of the group
// take any of them to any other, so each stands for an equal part of the sphere.
std::vector<Horizontal> spread_directions(const Horizontal& first) {
  const std::size_t k = first.size();
  const int phases = k == 1 ? 16 : 8;
  // The basis is a multiple of the Householder reflection that swaps the lines of e_1 and `first`.
  const Complex phase = std::polar(1.0, std::arg(first[0]));
  Horizontal normal = first;
  normal[0] += phase;
  std::vector<Horizontal> directions;
  for (std::size_t j = 0; j < k; ++j) {
    Horizontal axis = times(2.0 * phase * std::conj(normal[j]) / real_dot(normal, normal), normal);
    axis[j] -= phase;
    for (int m = 0; m < phases; ++m) directions.push_back(times(std::polar(1.0, 2 * pi * m / phases), axis));
  }
  return directions;
}

// Measures a path against the member of the family that is closest in w in the least-squares sense.
class FamilyMatcher : public GeodesicMatcher {
 public:
  FamilyMatcher(const Geodesics& family, std::span<const double> fractions)
      : from_(family.curves.front().at(0)), k_(from_.size() / 2) {
    const Geodesic& first = family.curves.front();
    const Arc arc{first.length, std::copysign(pi, heisenberg::relative(from_, first.at(1)).back())};
    for (const double s : fractions) {
      chords_.push_back(arc.chord(s));
      heights_.push_back(arc.height(s));
    }
    for (const Geodesic& curve : family.curves) {
      listed_.push_back(times(1 / curve.length, horizontal_part(curve.control.at(0))));
    }
  }

  Match match(std::span<const double> path) const override {
    if (path.size() != chords_.size() * from_.size()) {
      throw std::invalid_argument("a path and a curve differ in length");
    }
    std::array<Complex, Heisenberg::kLargestDimension / 2> storage;
    const std::span<Complex> direction(storage.data(), k_);
    align(path, direction);
    const auto nearest = std::ranges::max_element(
        listed_, {}, [&](const Horizontal& listed) { return real_dot(listed, direction); });
    return {static_cast<int>(nearest - listed_.begin()), largest_gap(path, direction)};
  }

 private:
  Complex offset(std::span<const double> path, std::size_t time, std::size_t j) const {
    const std::size_t row = time * from_.size();
    return {path[row + j] - from_[j], path[row + k_ + j] - from_[k_ + j]};
  }

  void align(std::span<const double> path, std::span<Complex> direction) const {
    for (std::size_t time = 0; time < chords_.size(); ++time) {
      for (std::size_t j = 0; j < k_; ++j) direction[j] += std::conj(chords_[time]) * offset(path, time, j);
    }
    const double size = std::sqrt(real_dot(direction, direction));
    for (std::size_t j = 0; j < k_; ++j) direction[j] = size > 0 ? direction[j] / size : listed_[0][j];
  }

  double largest_gap(std::span<const double> path, std::span<const Complex> direction) const {
    double largest = 0;
    for (std::size_t time = 0; time < chords_.size(); ++time) {
      double squared = 0;
      double rise = path[time * from_.size() + 2 * k_] - from_.back() - heights_[time];
      for (std::size_t j = 0; j < k_; ++j) {
        const Complex w = chords_[time] * direction[j];
        const Complex gap = offset(path, time, j) - w;
        squared += gap.real() * gap.real() + gap.imag() * gap.imag();
        rise -= (from_[j] * w.imag() - from_[k_ + j] * w.real()) / 2;
      }
      squared += rise * rise;
      if (std::isnan(squared)) return std::numeric_limits<double>::infinity();
      largest = std::max(largest, squared);
    }
    return std::sqrt(largest);
  }

  Point from_;
  std::size_t k_;
  std::vector<Complex> chords_;
  std::vector<double> heights_;
  std::vector<Horizontal> listed_;
};

// The velocity w + A v exp(+-2 pi i s) leads to (w, z) exactly if A^2 - 2 A <v, w> = 4 pi |z|. Its energy is
// |w|^2 + A^2, which is least for v opposite to w.
double circling_speed(double along_w, double z) {
  return along_w + std::sqrt(along_w * along_w + 4 * pi * std::abs(z));
}

double action_gap(double along_w, double radius, double z, double horizon) {
  return (std::pow(circling_speed(along_w, z), 2) - std::pow(circling_speed(-radius, z), 2)) / (2 * horizon);
}

std::vector<Route> circling_routes(const Horizontal& w, double radius, double z, double horizon) {
  std::vector<Route> routes;
  double total = 0;
  for (const Horizontal& direction : spread_directions(times(-1 / radius, w))) {
    const double along_w = real_dot(direction, w);
    const auto velocity = [&](double s) {
      Horizontal sum = times(std::polar(circling_speed(along_w, z), std::copysign(2 * pi * s, z)), direction);
      for (std::size_t j = 0; j < w.size(); ++j) sum[j] += w[j];
      return components(sum);
    };
    routes.push_back({Control::fit(2 * static_cast<int>(w.size()), kControlTerms, velocity),
                      std::exp(-action_gap(along_w, radius, z, horizon))});
    total += routes.back().share;
  }
  for (Route& route : routes) route.share /= total;
  std::stable_sort(routes.begin() + 1, routes.end(),
                   [](const Route& a, const Route& b) { return a.share > b.share; });
  return routes;
}

}  // namespace

double Heisenberg::distance(const Point& from, const Point& to) const {
  const Point step = relative(from, to);
  return shortest_arc(std::sqrt(heisenberg::squared_radius(step)), step.back()).length;
}

Geodesics Heisenberg::geodesics(const Point& from, const Point& to, const Communicator& /*world*/) const {
  const Point step = relative(from, to);
  const double radius = std::sqrt(heisenberg::squared_radius(step));
  const double z = step.back();
  if (radius > kAxisTolerance * std::sqrt(std::abs(z))) {
    const Arc arc = shortest_arc(radius, z);
    const Horizontal direction = times(std::polar(1 / radius, -arc.half_turn), horizontal_part(step));
    return {.curves = {make_geodesic(from, arc, direction)}};
  }
  Horizontal first(step.size() / 2);
  first.at(0) = 1;
  const Arc arc = shortest_arc(0, z);
  if (z == 0) return {.curves = {make_geodesic(from, arc, first)}};
  Geodesics family{.curves = {}, .continuous_family = true};
  for (const Horizontal& direction : spread_directions(first)) {
    family.curves.push_back(make_geodesic(from, arc, direction));
  }
  return family;
}

std::vector<Route> Heisenberg::routes(const Point& from, const Point& to, double horizon,
                                      const Communicator& world) const {
  const Geodesics shortest = geodesics(from, to, world);
  const Point step = relative(from, to);
  const double radius = std::sqrt(heisenberg::squared_radius(step));
  const double z = step.back();
  std::vector<Route> routes;
  if (!shortest.continuous_family && radius < kNearAxis * circling_speed(0, z) &&
      action_gap(radius, radius, z, horizon) < kLargestActionGap) {
    routes = circling_routes(horizontal_part(step), radius, z, horizon);
    routes.front().control = shortest.curves.front().control;
    return routes;
  }
  for (const Geodesic& curve : shortest.curves) {
    routes.push_back({curve.control, 1.0 / static_cast<double>(shortest.curves.size())});
  }
  return routes;
}

std::unique_ptr<GeodesicMatcher> Heisenberg::matcher(const Geodesics& geodesics,
                                                     std::span<const double> fractions) const {
  if (!geodesics.continuous_family) return Geometry::matcher(geodesics, fractions);
  return std::make_unique<FamilyMatcher>(geodesics, fractions);
}

}  // namespace srbridge
