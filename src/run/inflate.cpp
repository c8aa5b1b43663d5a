#include "base/node.hpp"
#include "base/text.hpp"
#include "run/stages.hpp"
#include "scan/row_cache.hpp"

namespace proxtomo {
namespace {

bool has_room(const Path& folder, double bytes) {
  return bytes < static_cast<double>(space(folder).available);
}

/// A rank's cache, and its part in filling it.
struct Share {
  std::shared_ptr<RowCache> cache;
  Index part = 0, parts = 1;
};

/// Collective. The master may have made the `shared` file. A host that does not find it makes its `own`, if
/// that leaves `spare` bytes.
Share find_cache(const World& world, const Stack& stack, const std::vector<Index>& rows, const Path& shared,
                 const Path& own, double spare, std::uint64_t token) {
  Share mine;
  const auto try_open = [&](const Path& path) {
    Failure::of([&] { mine.cache = std::make_shared<RowCache>(stack, rows, path, token); });
  };
  try_open(shared);
  const std::string group = mine.cache ? "" : host_name();
  const std::vector<std::string> groups = world.all_gather(group);
  mine.part = std::count(groups.begin(), groups.begin() + world.rank(), group);
  mine.parts = std::ranges::count(groups, group);

  // Its name goes as soon as the host's ranks have it open, so a kill leaves nothing there.
  std::optional<Scratch> name;
  Failure::of([&] {
    const Index bytes = RowCache::bytes(stack, std::ssize(rows));
    if (!mine.cache && mine.part == 0 && has_room(own.parent_path(), bytes + spare))
      RowCache::create(name.emplace(own).path(), bytes, token);
  });
  world.together([] {});
  if (!mine.cache) try_open(own);
  world.together([] {});
  return mine;
}

}  // namespace

void inflate_once(World& world, SettledJob& job, const Purpose& purpose) {
  Scan& scan = job.scan;
  const std::array stacks{std::pair{&scan.views, "views"}, std::pair{&scan.flats, "flats"},
                          std::pair{&scan.darks, "darks"}};
  // The master's copy decides, since another host's may be stored in another way.
  const std::array pays = world.broadcast(
      std::array{RowCache::pays(scan.views), RowCache::pays(scan.flats), RowCache::pays(scan.darks)});
  if (std::ranges::count(pays, true) == 0) return;
  const std::vector<Index> rows = world.from_master([&] {
    return needed_rows(scan, job.request,
                       purpose.slices && !may_be_tall(scan, job.request)
                           ? *purpose.slices
                           : std::vector{slices_to_read(scan, job.request)},
                       purpose.is_tuned);
  });
  const bool is_beside = !purpose.volume.empty();
  std::error_code no_folder;
  const Path folder = is_beside ? OutputClaim::cache_folder(absolute(purpose.volume))
                                : std::filesystem::temp_directory_path(no_folder);
  for (size_t i = 0; i < stacks.size(); ++i) {
    if (!pays[i]) continue;
    Stack& stack = *stacks[i].first;
    const std::string name = stacks[i].second;
    const Index bytes = RowCache::bytes(stack, std::ssize(rows));
    // Room stays for the volume, or for the others who need temporary files.
    const double spare = !is_beside ? bytes : purpose.begun ? 0 : volume_bytes(scan, job.request);
    const std::uint64_t token = world.broadcast(new_token());
    world.on_master([&] {
      if (!is_beside || !has_room(folder.parent_path(), bytes + spare)) return;
      create_directories(folder);
      RowCache::create(folder / name, bytes, token);
      if (i == 0)
        world.caller.tell({Note::Level::news, "inflating",
                           fmt::format("inflating the compressed scan once, into {} beside the output",
                                       format_bytes(bytes))});
    });
    const Path own = sibling(is_beside ? folder : folder / fmt::format("proxtomo-{:x}", token),
                             fmt::format("-{}", host_name()));
    const Share mine = find_cache(world, stack, rows, is_beside ? folder / name : "", own, spare, token);
    const std::vector<int> lacks = world.all_gather(mine.cache ? 0 : 1);
    if (const auto first = std::ranges::find(lacks, 1); first != lacks.end()) {
      job.findings.notes.warn(
          "inflation", "the compressed {} are inflated for every batch, as {} lacks {} {} to do it once",
          name, world.name(static_cast<int>(first - lacks.begin())), format_bytes(bytes),
          is_beside ? "beside the output" : "to spare in TMPDIR");
    }
    world.together([&] {
      if (!mine.cache) return;
      world.aside("inflating the scan",
                  [mine, threads = job.placement.device.threads, interrupt = world.interrupt()] {
                    const std::vector<Range> blocks = mine.cache->blocks();
                    const Range part = share(std::ssize(blocks), mine.part, mine.parts);
                    mine.cache->fill(std::span(blocks).subspan(part.begin, part.size()), threads,
                                     [&] { interrupt.check(); });
                  });
    });
    if (mine.cache) stack = RowCache::in_place_of(stack, mine.cache);
  }
}

}  // namespace proxtomo
