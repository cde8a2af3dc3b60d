// A program that supplies its own geometry: the share price dX = r X dt + v X dW, in Ito's sense.

#include <cmath>
#include <cstdio>
#include <numbers>

#include "srbridge/experiment/sample.hpp"
#include "srbridge/geometry/frame_geometry.hpp"

int main() {
  using namespace srbridge;
  const double rate = 0.4;
  const double volatility = 0.8;
  const Expr x = Expr::variable(0);
  const auto geometry = std::make_shared<FrameGeometry>(
      "share price", make_frame({"x"}, {Field{volatility * x}}, Field{rate * x}, Convention::ito));

  const double end = 2.5;
  const double horizon = 0.5;
  Settings settings;
  settings.problem.start = {1};
  settings.problem.end = Point{end};
  settings.problem.horizons = {horizon};
  settings.training.iterations = 100;
  settings.sampling.paths = 2048;

  Reporter silent;
  Context context{Communicator(), silent};
  const Model model = train(settings, geometry, context);
  const Estimate found = sample(model, settings, context).result.horizons[0].weights.log_mean;

  // log X is Gaussian.
  const double variance = volatility * volatility * horizon;
  const double offset = std::log(end) - rate * horizon + variance / 2;
  const double exact =
      -offset * offset / (2 * variance) - std::log(end * std::sqrt(2 * std::numbers::pi * variance));
  std::printf("log density %.4f +- %.4f, exactly %.4f\n", found.value, found.standard_error, exact);
  return found.standard_error < 0.05 && std::abs(found.value - exact) < 4 * found.standard_error ? 0 : 1;
}
