#pragma once

namespace srbridge {

// How this process was started, as its environment tells before MPI runs.
struct Launch {
  // A command typed in a shell from `srun --pty` is alone, and so is the only task of a step.
  bool alone = true;
  int rank = 0;
  int srun_tasks = 0;  // Zero unless srun itself started the ranks.
};

Launch detect_launch();

// Throws InputError if the tasks of srun have not joined into one world.
void require_all_tasks(const Launch& launch, int world_size);

}  // namespace srbridge
