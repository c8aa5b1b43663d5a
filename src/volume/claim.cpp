#include "volume/claim.hpp"

#include <fcntl.h>

namespace proxtomo {

OutputClaim::OutputClaim(const Path& output)
    : output_(output),
      lock_(output),
      cache_(cache_folder(output)),
      old_(sibling(output, ".proxtomo-old")),
      staged_(output) {}

void OutputClaim::create(const VolumeHeader& header, const Readers& readers,
                         const std::function<void(const Path&)>& make_file) {
  require_space(output_, header.bytes());
  if (make_file) make_file(staged_.path());
  staged_.begin(readers);
  create_volume(staged_.path(), header);
  PosixFile file(staged_.path(), O_WRONLY);
  file.reserve(static_cast<Index>(file_size(staged_.path())));
  file.sync();
  file.close();
  is_waiting_ = true;
  if (!exists(output_) || is_empty(output_)) publish();
}

void OutputClaim::publish() {
  if (!is_waiting_) return;
  // With a second name, the output's own is never missing.
  std::error_code no_links;
  if (exists(output_)) create_hard_link(output_, old_.path(), no_links);
  if (no_links) rename(output_, old_.path());
  staged_.commit();
  is_waiting_ = false;
}

void OutputClaim::restore() const {
  if (exists(old_.path())) rename(old_.path(), output_);
}

}  // namespace proxtomo
