#pragma once

#include "srbridge/io/hdf5.hpp"
#include "srbridge/score/score_model.hpp"

namespace srbridge {

// Tabulates a score at its horizon, in a cube about its anchor and on one slice of it. For three dimensions.
void write_score_field(const hdf5::Group& group, const Geometry& geometry, const ScoreModel& model);

}  // namespace srbridge
