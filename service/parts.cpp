#include "service/parts.hpp"

#include "scan/frame_names.hpp"

namespace proxtomo::service {

Parts::Parts(Queue& queue) {
  for (const auto& [base, job] : queue.jobs()) {
    if (job.is_watched && !job.is_past) add(job);
  }
}

std::vector<Path> Parts::add(const Job& job) {
  std::set<Path> parts(job.look.files.begin(), job.look.files.end());
  for (const Path& file : job.look.files) {
    const Path folder = file.parent_path();
    if (folder != job.input.parent_path() && role_of(folder.filename()) != Role::view) parts.insert(folder);
  }
  for (const Path& part : parts) hold_views_[part] |= std::ranges::binary_search(job.look.view_files, part);
  return {parts.begin(), parts.end()};
}

bool Parts::include(const Job& job) const {
  // A whole scan that only lends its flats is a scan still.
  const auto found = hold_views_.find(job.input);
  return job.is_watched && found != hold_views_.end() &&
         (found->second || job.look.failure || job.look.arrival.state != Arrival::State::whole);
}

}  // namespace proxtomo::service
