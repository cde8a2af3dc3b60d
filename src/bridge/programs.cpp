// The backward step, with u the increment of the driving path and L the StepNoise:
//     u = S dt + sqrt(dt) L xi,    dY = sum_j sigma_j o du^j + (sigma_0 - 2 Z) dt,
//     log w += (|xi|^2 - |u|^2 / dt) / 2 + log det L - (div Z) dt.
// The weight is the exact ratio of the densities of u, so it corrects any S and L.

#include <algorithm>
#include <cmath>
#include <iterator>
#include <utility>

#include "srbridge/bridge/sampler.hpp"
#include "srbridge/bridge/step_noise.hpp"
#include "srbridge/sde/scheme.hpp"
#include "srbridge/sde/second_order_terms.hpp"
#include "srbridge/support/error.hpp"
#include "srbridge/symbolic/node.hpp"

namespace srbridge {
namespace {

// In standard deviations. Beyond this a refined network has seen nothing, and its feedback could explode.
constexpr double kLargestInput = 6;
// Of div Z within a step, times the step.
constexpr double kLargestExpansionChange = 0.2;
// The noise of SecondOrderTerms cannot be steered, so it spreads the weights, the more the narrower p_t is.
// Before this fraction of the horizon it is left out: the steps are short there, and miss little.
constexpr double kRoughFrom = 0.25;

Expr clamped(const Expr& input) { return 0.5 * (abs(input + kLargestInput) - abs(input - kLargestInput)); }

// What steers a step, as formulas.
struct Steering {
  Exprs inputs;
  Exprs outputs;  // Variables.
  Exprs score;
  Exprs noise_outputs;
};

Steering steering_of(const BridgeSpec& spec, const Scaler& scaler, const Expr& inverse_time,
                     Symbols& symbols) {
  const int noise_count = StepNoise::output_count(scaler.directions(), spec.scaling.symmetric);
  Steering steering{.inputs = scaler.inputs, .outputs = {}, .score = {}, .noise_outputs = Exprs(noise_count)};
  if (!spec.network) {
    const ExactKernel* kernel = spec.geometry->exact_kernel();
    if (kernel == nullptr) throw InputError("the geometry " + spec.geometry->name() + " has no exact score");
    steering.outputs = symbols.many(kernel->table_values());
    auto [arguments, score] = kernel->tabulated(
        inverse_time, spec.scaling.anchor, variables(spec.geometry->frame().dimension()), steering.outputs);
    steering.inputs = std::move(arguments);
    steering.score = std::move(score);
    return steering;
  }
  require_fit(*spec.network, scaler);
  steering.outputs = symbols.many(spec.network->outputs);
  steering.score = scaler.score(steering.outputs);
  if (spec.network->outputs == scaler.directions() + noise_count) {
    steering.noise_outputs.assign(steering.outputs.begin() + scaler.directions(), steering.outputs.end());
    for (Expr& input : steering.inputs) input = clamped(input);
  }
  return steering;
}

// Minus half the derivative of the step's log density in each output, with the increment held fixed.
Exprs record_coefficients(const Steering& steering, const StepNoise& noise, const Step& step,
                          Symbols& symbols) {
  const int rank = static_cast<int>(step.increment.size());
  const Exprs held = symbols.many(rank);
  const Exprs residual = noise.invert(add_scaled(held, -step.duration, steering.score));
  const Expr half_surprise =
      dot(residual, residual) * (0.25 / step.duration) + 0.5 * log(noise.determinant(rank));
  Exprs values = variables(symbols.count() - rank);
  values.insert(values.end(), step.increment.begin(), step.increment.end());
  return substitute(gradient(half_surprise, steering.outputs), values);
}

}  // namespace

BridgePrograms::BridgePrograms(BridgeSpec bridge_spec) : spec(std::move(bridge_spec)) {
  const Frame& frame = spec.geometry->frame();
  Symbols symbols;
  const Exprs point = symbols.many(frame.dimension());
  const Expr log_weight = symbols.one();
  const Expr determinant = symbols.one();
  const Scaler scaler(*spec.geometry, spec.scaling, symbols);
  const StepNoise::Rates rates{symbols.one(), symbols.one(), symbols.one()};
  const Expr root_duration = symbols.one();
  const Expr rough_noise = symbols.one();  // 1 or 0.
  const Steering steering = steering_of(spec, scaler, rates.inverse_time, symbols);
  input_count = static_cast<int>(steering.inputs.size());
  output_count = static_cast<int>(steering.outputs.size());

  Signature signature;
  signature.state = point;
  signature.state.insert(signature.state.end(), {log_weight, determinant});
  signature.parameters = scaler.parameters;
  signature.parameters.insert(signature.parameters.end(), {rates.duration, rates.inverse_time,
                                                           rates.branching, root_duration, rough_noise});
  signature.outputs = steering.inputs;
  observe.emplace(signature);

  signature.noise = symbols.many(frame.rank());
  signature.inputs = steering.outputs;
  const StepNoise noise =
      spec.start_law ? StepNoise(scaler, spec.scaling.symmetric, rates, steering.noise_outputs) : StepNoise();
  const Exprs drift = add_scaled(Exprs(frame.rank()), rates.duration, steering.score);
  const Step backward{.point = point,
                      .increment = add_scaled(drift, root_duration, noise.apply(signature.noise)),
                      .duration = rates.duration,
                      .root_duration = root_duration,
                      .normals = {}};
  if (spec.start_law) {
    signature.next_state = flow_step(*spec.geometry, frame.reversed_drift(), backward);
    const Expr squared_noise = dot(signature.noise, signature.noise);
    if (spec.rough) {
      const SecondOrderTerms terms(frame, frame.reversed_drift());
      Step with_normals = backward;
      for (const Expr& normal : symbols.many(terms.normals())) {
        signature.noise.push_back(normal);
        with_normals.normals.push_back(rough_noise * normal);
      }
      signature.next_state = add_scaled(signature.next_state, 1, terms.displacement(with_normals));
    }
    const Expr expansion = divergence(frame.drift);
    const Expr next_expansion = substitute(expansion, signature.next_state);
    const Expr change = 0.5 * squared_noise -
                        (0.5 / rates.duration) * dot(backward.increment, backward.increment) -
                        (0.5 * rates.duration) * (expansion + next_expansion);
    // A step that does not resolve the drift, as beside a pole, could gain unbounded weight: its path is
    // lost.
    const Expr resolved =
        0.5 + 0.5 * sign(kLargestExpansionChange - rates.duration * abs(next_expansion - expansion));
    signature.next_state.insert(
        signature.next_state.end(),
        {log_weight + change, determinant * noise.determinant(frame.rank()) * resolved});
  } else {
    signature.next_state = heun_step(frame, frame.reversed_drift(), backward);
    signature.next_state.insert(signature.next_state.end(), {log_weight, determinant});
  }
  signature.outputs = spec.record ? record_coefficients(steering, noise, backward, symbols) : Exprs{};
  step.emplace(signature);
  // The next step's parameters follow this one's, and begin with the scaler's.
  Exprs later = variables(symbols.count());
  std::copy_n(signature.next_state.begin(), frame.dimension(), later.begin());
  for (const Expr& parameter : scaler.parameters)
    later[variable_index(parameter)] = signature.parameters.emplace_back(symbols.one());
  std::ranges::copy(substitute(steering.inputs, later), std::back_inserter(signature.outputs));
  step_and_observe.emplace(signature);
  normals = static_cast<int>(signature.noise.size());

  const double horizon = spec.grid.back();
  const double parting_time = diffusive_time(spec.scaling.speed, horizon);
  for (std::size_t node = spec.grid.size() - 1; node > 0; --node) {
    const double t = spec.grid[node];
    const double duration = t - spec.grid[node - 1];
    const double branching = spec.scaling.branching ? 1 / (horizon - t + parting_time + duration) : 0;
    scaler.append_values(t, t - duration / 2, parameters);
    const bool rough = t - duration / 2 > kRoughFrom * horizon;
    rough_steps += rough ? 1 : 0;
    parameters.insert(parameters.end(), {duration, 1 / t, branching, std::sqrt(duration), rough ? 1.0 : 0.0});
  }
}

int bridge_output_count(const Geometry& geometry, const Scaling& scaling) {
  const int directions = score_architecture(geometry, scaling, {}).outputs;
  return directions + StepNoise::output_count(directions, scaling.symmetric);
}

}  // namespace srbridge
