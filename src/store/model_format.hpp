#pragma once

#include <array>

#include "srbridge/io/hdf5.hpp"
#include "srbridge/store/model_file.hpp"

// What the writer and the reader of model files share.

namespace srbridge::model_format {

inline hdf5::FileKind kind() { return {"model", kModelFormatVersion}; }

// In the order of their enumerations. Stored files depend on these spellings.
inline constexpr std::array kLosses{"euler", "heisenberg", "adapted", "divergence"};
inline constexpr std::array kActivations{"elu", "relu", "silu", "tanh"};
inline constexpr std::array kScalings{"raw", "adapted"};

}  // namespace srbridge::model_format
