#pragma once

#include <filesystem>
#include <memory>

#include "srbridge/experiment/model.hpp"
#include "srbridge/experiment/result.hpp"

// Whole commands, into a folder. All are collective, and throw InputError before any long work.

namespace srbridge {

// The geometry that the settings name.
std::shared_ptr<const Geometry> geometry_of(const ProblemSettings& problem, const Communicator& world);

// Writes model.h5.
Model train_into(const Settings& settings, std::shared_ptr<const Geometry> geometry,
                 const OutputSettings& output, Context& context);

// Writes bridges.h5 and summary.json, beside a copy of `model_file`, which is where `model` came from.
Result sample_into(const Model& model, const std::filesystem::path& model_file, Settings settings,
                   const OutputSettings& output, Context& context);

// Trains and samples. Here and in sample_into, a missing end point is stored as the origin.
Result run_into(Settings settings, const std::shared_ptr<const Geometry>& geometry,
                const OutputSettings& output, Context& context);

}  // namespace srbridge
