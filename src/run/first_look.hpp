#pragma once

#include "picture/picture.hpp"
#include "run/run.hpp"

namespace proxtomo {

struct FirstLook {
  Picture sheet;  ///< up to three slices, each in its own greys, with the centre and the warnings below them
  Picture thumbnail;  ///< the middle one
  Plan plan;          ///< of the whole job, before its tuning
  std::vector<std::string> warnings;
};

/// By FBP, or for a fan beam by a few iterations, with the job's own centre and cleaning.
FirstLook first_look(Input input, Request request);

}  // namespace proxtomo
