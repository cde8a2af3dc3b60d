#include "srbridge/score/score_model.hpp"

#include "srbridge/network/reference.hpp"
#include "srbridge/support/error.hpp"

namespace srbridge {

Architecture score_architecture(const Geometry& geometry, const Scaling& scaling,
                                Architecture hidden_layers) {
  Symbols symbols(geometry.frame().dimension());
  const Scaler scaler(geometry, scaling, symbols);
  hidden_layers.inputs = static_cast<int>(scaler.inputs.size());
  hidden_layers.outputs = scaler.directions();
  return hidden_layers;
}

void require_fit(const Architecture& network, const Scaler& scaler) {
  if (network.inputs != std::ssize(scaler.inputs) || network.outputs < scaler.directions()) {
    throw InputError("the model's network does not fit its geometry");
  }
}

// The variables are the point, the scaler's parameters, and the network's outputs.
ScoreFunction::ScoreFunction(const Geometry& geometry, const ScoreModel& model)
    : network_(model.network),
      symbols_(geometry.frame().dimension()),
      scaler_(geometry, model.scaling, symbols_),
      inputs_(scaler_.inputs, symbols_.count()),
      score_(scaler_.score(variables(scaler_.directions(), symbols_.count())),
             symbols_.count() + scaler_.directions()) {
  require_fit(network_.architecture, scaler_);
}

std::vector<double> ScoreFunction::operator()(double t, const Point& point) {
  std::vector<double> arguments = point;
  scaler_.append_values(t, t, arguments);
  std::vector<double> inputs(scaler_.inputs.size());
  inputs_(arguments, inputs);
  const std::vector<double> outputs = reference_evaluate(network_, inputs);
  arguments.insert(arguments.end(), outputs.begin(), outputs.begin() + scaler_.directions());
  std::vector<double> score(scaler_.basis[0].size());
  score_(arguments, score);
  return score;
}

}  // namespace srbridge
