#pragma once

#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "srbridge/geometry/frame.hpp"
#include "srbridge/geometry/geodesic.hpp"
#include "srbridge/simd/block.hpp"

namespace srbridge {

class Communicator;

// Coordinates adapted at a point: coordinate i of a path from there is of size t^(weight_i / 2).
struct Chart {
  Exprs coordinates;
  std::vector<int> weights;
  double log_jacobian = 0;  // log |det dy/dx|, which is constant.
};

// What a score network sees and what it multiplies: S = sum_a output_a(features) basis_a.
struct Features {
  Exprs values;
  std::vector<int> weights;  // As in a Chart.
  std::vector<Exprs> basis;  // Components in the frame; mutually orthogonal, and no longer than 1.
};

// A curve that bridges over some horizon T may follow: velocity sum_j control_j(t/T) sigma_j / T + sigma_0.
struct Route {
  Control control;
  double share = 1;  // A rough guess at the fraction of the bridges that follow it; the shares sum to 1.
  // Where the descents from random starts that it stands for ended. None if it is known in closed form.
  std::vector<Control> sightings = {};
};

// A function of the point whose statistics are reported beside those of the coordinates.
struct Observable {
  std::string name;
  Expr formula;
};

// A heat kernel known in closed form. It serves to check results, and never enters a verdict.
class ExactKernel {
 public:
  struct Value {
    double log_density = 0;
    std::vector<double> score;  // At `to`, in the frame.
  };
  // The score as formulas and a SIMD table: S = score(table(arguments)).
  struct Tabulated {
    Exprs arguments;
    Exprs score;
  };
  virtual ~ExactKernel() = default;
  virtual Value at(double t, const Point& from, const Point& to) const = 0;

  virtual int table_values() const = 0;
  virtual Tabulated tabulated(const Expr& inverse_time, const Point& from, const Exprs& to,
                              const Exprs& values) const = 0;
  // Safe to call from several threads.
  virtual void look_up(const FloatRow* arguments, FloatRow* values) const = 0;
};

// A frame, and what else is known about its geometry. Formulas are in the coordinates, variables 0..d-1,
// unless they are made from formulas that the caller passes.
class Geometry {
 public:
  virtual ~Geometry() = default;

  virtual std::string name() const = 0;
  // Text from which the geometry can be rebuilt; model files keep it.
  virtual std::string definition() const = 0;
  virtual const Frame& frame() const = 0;
  virtual std::vector<Observable> observables() const { return {}; }

  // Throws InputError where the frame is not finite or not bracket-generating.
  virtual Chart adapted_chart(const Point& centre) const = 0;

  // Invariants and equivariant directions of the symmetries that fix `centre`, if there are any.
  // `softening` is a squared length below which directions that are singular on an axis fade out.
  virtual std::optional<Features> symmetric_features(const Point& /*centre*/,
                                                     const Expr& /*softening*/) const {
    return std::nullopt;
  }
  // Whether dilations about any point preserve the process, so that the scaled score is the same at all
  // times.
  virtual bool has_dilations() const { return false; }

  // The product a * b, if this is a step-2 group in exponential coordinates with a left-invariant frame.
  virtual std::optional<Exprs> product(const Exprs& /*a*/, const Exprs& /*b*/) const { return std::nullopt; }

  // t times the paper's approximate score of a short step, -(1/2) grad d^(from, .)^2 at `to`, in the frame.
  // `typical` is a point near the steps. Throws InputError, with the reason, where there is none.
  virtual Exprs approximate_score(const Exprs& from, const Exprs& to, const Point& typical) const = 0;

  // Collective.
  virtual Geodesics geodesics(const Point& from, const Point& to, const Communicator& world) const = 0;
  // Collective. The routes that carry a noticeable share of the bridges, best first; empty if none is found.
  virtual std::vector<Route> routes(const Point& from, const Point& to, double horizon,
                                    const Communicator& world) const = 0;
  // For paths observed at the given fractions of their time.
  virtual std::unique_ptr<GeodesicMatcher> matcher(const Geodesics& geodesics,
                                                   std::span<const double> fractions) const;

  virtual const ExactKernel* exact_kernel() const { return nullptr; }
};

}  // namespace srbridge
