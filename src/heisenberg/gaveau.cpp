// p_1(w, z) = 2 / (2 pi)^(k + 1) * integral of (u / sinh u)^k exp(2 i z u - |w|^2 u coth(u) / 2) du.
//
// On the real axis the integrand cancels to nothing in the tails. The contour here is a hyperbola through the
// saddle u = i b, below the pole at i pi. Its arms rise, which turns the oscillation of exp(2 i z u) into
// decay, so the trapezoid rule needs about the same number of nodes at every point.

#include "heisenberg/gaveau.hpp"

#include <boost/math/tools/toms748_solve.hpp>
#include <cmath>
#include <complex>
#include <numbers>

#include "heisenberg/group.hpp"

namespace srbridge::heisenberg {
namespace {

using std::numbers::pi;
using Complex = std::complex<double>;

// tan(pi / 8): midway between level arms, which oscillate, and diagonal ones, on which a Gaussian does.
constexpr double kSlope = std::numbers::sqrt2 - 1;
// The integrand is negligible by 6 on the parameter of the hyperbola.
constexpr double kLastParameter = 8;

// (1 - b cot b) / b^2.
double cotangent_defect(double b) {
  return b < 0.01 ? 1.0 / 3 + b * b / 45 + 2 * std::pow(b, 4) / 945 : (1 - b / std::tan(b)) / (b * b);
}

// 1 / sin^2 b - 1 / b^2.
double cosecant_excess(double b) {
  return b < 0.01 ? 1.0 / 3 + b * b / 15 + 2 * std::pow(b, 4) / 189
                  : 1 / std::pow(std::sin(b), 2) - 1 / (b * b);
}

// The logarithm of the integrand is convex along u = i b, for b in [0, pi); this is its minimum.
double find_saddle(int k, double squared_radius, double z) {
  if (z == 0) return 0;
  const auto slope = [&](double b) {
    return b * (k * cotangent_defect(b) + squared_radius / 2 * (cotangent_defect(b) + cosecant_excess(b))) -
           2 * z;
  };
  std::uintmax_t iterations = 500;
  return boost::math::tools::toms748_solve(slope, 0.0, pi, boost::math::tools::eps_tolerance<double>(),
                                           iterations)
      .first;
}

}  // namespace

UnitKernel gaveau_integral(int k, double squared_radius, double z, Accuracy accuracy) {
  // The error of the rule is about exp(-pi^2 / (4 step)).
  const double step = accuracy == Accuracy::full ? 1.0 / 16 : 1.0 / 7;
  const double negligible = accuracy == Accuracy::full ? 1e-17 : 1e-8;

  const double b = find_saddle(k, squared_radius, z);
  const double sine = std::sin(b);
  const double cosine = std::cos(b);
  const double peak_ratio = 1 / sinc(b);         // u / sinh u at the saddle,
  const double peak_coth = peak_ratio * cosine;  // and u coth u.
  const double width =
      1 / std::sqrt(k * cosecant_excess(b) + squared_radius * cotangent_defect(b) * peak_ratio * peak_ratio);

  // The left arm gives the conjugate of the right, so real parts suffice and the saddle counts half.
  double mass = 0.5;
  double radial = -0.5 * peak_coth;
  double angular = -0.5 * b;
  for (int node = 1; node * step < kLastParameter; ++node) {
    const double sinh_s = std::sinh(node * step);
    const double cosh_s = std::sqrt(1 + sinh_s * sinh_s);
    // The offset is kept apart from i b, since the pole may be a tiny distance from the saddle.
    const Complex offset = width * Complex(sinh_s, kSlope * (cosh_s - 1));
    const Complex sinh_offset = std::sinh(offset);
    const Complex cosh_offset = std::cosh(offset);
    const Complex u = offset + Complex(0, b);
    const Complex ratio = u / (cosine * sinh_offset + Complex(0, sine) * cosh_offset);
    const Complex u_coth = ratio * (cosine * cosh_offset + Complex(0, sine) * sinh_offset);
    const Complex term = Complex(cosh_s, kSlope * sinh_s) * std::pow(ratio / peak_ratio, k) *
                         std::exp(Complex(0, 2 * z) * offset - squared_radius / 2 * (u_coth - peak_coth));
    mass += term.real();
    radial -= (term * u_coth).real();
    angular -= (term * u).imag();
    if (std::norm(term) < negligible * negligible) break;
  }
  const double log_peak = k * std::log(peak_ratio) - 2 * b * z - squared_radius / 2 * peak_coth;
  return {.log_density = log_peak + std::log(4 * step * width * mass) - (k + 1) * std::log(2 * pi),
          .radial = radial / mass,
          .angular = angular / mass};
}

}  // namespace srbridge::heisenberg
