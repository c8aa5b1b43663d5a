#include "mpi/inflate.hpp"

#include <fcntl.h>

#include "base/progress.hpp"
#include "base/text.hpp"
#include "pipeline/plan.hpp"
#include "scan/row_cache.hpp"

namespace proxtomo::mpi {

void inflate_once(const World& world, Scan& scan, const Arguments& job, const Path& folder, double reserved,
                  const Interrupt& interrupt, Notes& notes) {
  if (!RowCache::pays(scan.views) && !RowCache::pays(scan.flats) && !RowCache::pays(scan.darks)) return;
  std::vector<Index> rows;
  world.on_master([&] { rows = needed_rows(scan, job); });
  rows = world.broadcast(rows);
  for (const auto& named :
       {std::pair{&scan.views, "views"}, {&scan.flats, "flats"}, {&scan.darks, "darks"}}) {
    Stack& stack = *named.first;
    if (!RowCache::pays(stack)) continue;
    const Path file = folder / named.second;
    const Index bytes = RowCache::bytes(stack, std::ssize(rows));
    bool fits = false;
    world.on_master([&] {
      fits = bytes + reserved < static_cast<double>(space(folder.parent_path()).available);
      if (!fits)
        return notes.warn(
            "the compressed {} are inflated for every batch, as the disk lacks {} to do it once",
            named.second, format_bytes(bytes));
      create_directories(folder);
      PosixFile(file, O_WRONLY | O_CREAT).reserve(bytes);
      if (&stack == &scan.views)
        say(fmt::format("inflating the compressed scan once, into {} beside the output",
                        format_bytes(bytes)));
    });
    if (!world.broadcast(fits)) continue;
    const auto cache = std::make_shared<RowCache>(stack, rows, file);
    world.together([&] {
      const std::vector<Range> blocks = cache->blocks();
      for (const Index block : indices(share(std::ssize(blocks), world.rank(), world.size()))) {
        interrupt.check();
        cache->fill(blocks[block]);
      }
    });
    Stack cached;
    for (Index frame = 0; frame < stack.size(); ++frame) cached.add(cache, frame, stack.position(frame));
    stack = cached;
  }
}

}  // namespace proxtomo::mpi
