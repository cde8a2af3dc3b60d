// Prints, as JSON, a model's weights, the noise of one batch, and what srbridge computes from them: both
// losses with their gradients, and weighted bridges with their statistics. Then the same for the guided
// sampler: its tables, its normals and its paths. The peers must reproduce these.

#include <cmath>
#include <exception>
#include <iostream>
#include <nlohmann/json.hpp>
#include <stdexcept>

#include "guided/mixture.hpp"
#include "srbridge/bridge/start_law.hpp"
#include "srbridge/experiment/sample.hpp"
#include "srbridge/guided/guided_sampler.hpp"
#include "srbridge/store/model_file.hpp"

namespace {

using namespace srbridge;
using nlohmann::json;

constexpr double kGuidedHorizon = 0.1;
constexpr int kGuidedSteps = 50;
constexpr std::int64_t kGuidedPaths = 512;

// [block][step][field][lane]
std::vector<FloatRow> noise_of(const Stream& stream, std::int64_t paths, std::size_t normals) {
  std::vector<FloatRow> rows(blocks_for(paths) * normals);
  for (std::int64_t block = 0; block < blocks_for(paths); ++block) {
    fill_normals(stream, block, 0, std::span(rows).subspan(block * normals, normals));
  }
  return rows;
}

// Means over the batch.
json loss_and_gradient(const Model& model, Loss loss, const Stream& stream) {
  Settings settings = model.settings;
  settings.training.loss = loss;
  const ScoreMatching objective(forward_training(settings, *model.geometry));
  const auto worker = objective.make_worker();
  const std::vector<double>& parameters = model.forward.score.network.parameters;
  worker->load(parameters);

  const auto batch = static_cast<double>(settings.training.batch);
  double value = 0;
  std::vector<double> gradient(parameters.size());
  for (std::int64_t block = 0; block < blocks_for(settings.training.batch); ++block) {
    std::vector<double> part(parameters.size());
    value += worker->evaluate(stream, block, kLanes, part).loss / batch;
    for (std::size_t i = 0; i < part.size(); ++i) gradient[i] += part[i] / batch;
  }
  return {{"loss", value}, {"gradient", gradient}};
}

json training_of(const Model& model) {
  const Stream stream{model.settings.seed, Purpose::training};
  const TimeGrid grid = forward_training(model.settings, *model.geometry).grid;
  const std::size_t normals = (grid.size() - 1) * model.geometry->frame().rank();
  return {{"grid", grid},
          {"iterations", paper_recipe({}).training.iterations.value_or(0)},
          {"noise", noise_of(stream, model.settings.training.batch, normals)},
          {"euler", loss_and_gradient(model, Loss::euler, stream)},
          {"divergence", loss_and_gradient(model, Loss::divergence, stream)}};
}

// The start law's moments are private, but its values at 16 points in general position determine them.
json probe_start_law(const Model& model, double epsilon) {
  const Point& anchor = model.forward.score.scaling.anchor;
  std::vector<DoubleRow> points(anchor.size());
  for (int i = 0; i < std::ssize(points); ++i) {
    for (int lane = 0; lane < kLanes; ++lane) points[i][lane] = std::sqrt(epsilon) * normal({}, lane, i);
  }
  DoubleRow log_density{};
  StartLaw(*model.geometry, anchor, epsilon).weigh(points.data(), log_density);
  return {{"points", points}, {"log_density", log_density}};
}

// Through the same function as `srbridge sample`.
json bridges_of(const Model& model) {
  Settings settings = model.settings;
  settings.problem.horizons.resize(1);
  settings.sampling.weights = true;
  settings.sampling.step_order = 1;
  settings.sampling.paths = settings.training.batch;
  settings.sampling.thin = 1;
  Reporter silent;
  Context context{Communicator(), silent};
  const Sampled sampled = sample(model, settings, context);
  const HorizonResult& result = sampled.result.horizons[0];
  std::vector<double> points;
  std::vector<double> log_weights;
  sampled.paths[0].draw({0, settings.sampling.paths}, points, log_weights);

  const std::size_t normals = result.steps * model.geometry->frame().rank();
  return {{"times", sampled.paths[0].times},
          {"observed_times", result.times},
          {"start_law", probe_start_law(model, result.epsilon)},
          {"noise", noise_of({settings.seed, Purpose::bridges}, settings.sampling.paths, normals)},
          {"points", points},
          {"log_weights", log_weights},
          {"log_density", result.weights.log_mean.value},
          {"ess_fraction", result.weights.ess_fraction},
          {"mean", result.weighted.mean},
          {"covariance", result.weighted.covariance}};
}

std::vector<double> by_rows(const guided::Matrix& matrix) {
  const auto entries = matrix.reshaped<Eigen::RowMajor>();
  return {entries.begin(), entries.end()};
}

// The default problem, with a point kept at every node. A lost path's log weight is written as null.
json guided_bridges_of(const Geometry& geometry) {
  const Settings defaults;
  const Condition condition{defaults.problem.start, Point(defaults.problem.start.size()), kGuidedHorizon};
  const std::shared_ptr<const Proposal> proposal =
      GuidedSampler(geometry, condition, Communicator()).propose({kGuidedSteps, kGuidedSteps + 1});
  const auto& mixture = dynamic_cast<const guided::Mixture&>(*proposal);
  if (mixture.components.size() != 1) throw std::logic_error("the peer knows only a single route");
  const guided::Mixture::Component& anchor = mixture.components[0];

  const Stream stream{defaults.seed, Purpose::bridges};
  const auto worker = mixture.make_worker(mixture.observed_nodes);
  json points;
  json log_weights;
  for (std::int64_t block = 0; block < blocks_for(kGuidedPaths); ++block) {
    const PathBlock& drawn = worker->draw(stream, block);
    points.push_back(drawn.points);
    log_weights.push_back(drawn.log_weight);
  }
  return {{"times", mixture.node_times},
          {"start", condition.start},
          {"end", condition.end},
          {"draw_coefficients", anchor.draw_coefficients},
          {"path_coefficients", anchor.path_coefficients},
          {"whitener", by_rows(anchor.whitener)},
          {"end_whitener", by_rows(anchor.end_whitener)},
          {"multiplier", by_rows(anchor.multiplier)},
          {"point_errors", by_rows(anchor.point_errors)},
          {"log_weight", anchor.log_weight},
          {"longest_move", anchor.longest_move},
          {"noise", noise_of(stream, kGuidedPaths, mixture.steps * mixture.programs.normals)},
          {"points", points},
          {"log_weights", log_weights}};
}

}  // namespace

int main(int argc, char** argv) {
  if (argc != 2) {
    std::cerr << "usage: peer_reference MODEL_FILE, trained with jobs/paper.ini\n";
    return 2;
  }
  try {
    const Model model = load_model(argv[1]);
    const Network& network = model.forward.score.network;
    std::cout << json{{"lanes", kLanes},
                      {"widths", network.architecture.widths()},
                      {"parameters", network.parameters},
                      {"training", training_of(model)},
                      {"bridges", bridges_of(model)},
                      {"guided", guided_bridges_of(*model.geometry)}};
  } catch (const std::exception& error) {
    std::cerr << "peer_reference: " << error.what() << '\n';
    return 1;
  }
}
