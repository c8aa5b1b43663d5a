#include "service/watcher.hpp"

#include "scan/frame_names.hpp"
#include "scan/image_file.hpp"
#include "scan/series.hpp"

namespace proxtomo::service {
namespace {

/// A folder's time may be this coarse, so one that has changed is listed once more after it.
constexpr double kTimeStep = 2;

/// Of each role, those whose names fit the scan's best.
std::vector<Path> nearest_kin(const std::vector<Path>& fields, const std::string& scan) {
  std::map<Role, std::map<int, std::vector<Path>>> ranks;
  for (const Path& field : fields)
    ranks[role_of(field.filename())][kinship(field.stem(), scan)].push_back(field);
  std::vector<Path> nearest;
  for (const auto& [role, by_kinship] : ranks)
    std::ranges::copy(by_kinship.rbegin()->second, std::back_inserter(nearest));
  return nearest;
}

}  // namespace

std::vector<Found> Watcher::sweep() {
  std::vector<Found> found;
  visit(root_, tree_, found);
  return found;
}

bool Watcher::confirms(const Path& input) const {
  if (is_directory(input) || !has_image_extension(input)) return true;
  return std::ranges::count(Listing(input.parent_path(), {results_}, input.parent_path() != root_).scans,
                            input) > 0;
}

bool Watcher::list_if_changed(const Path& path, Folder& folder) {
  const double now = clock_.seconds();
  const std::int64_t time = changed_at(path);
  const bool has_changed = time != folder.changed_at || folder.listing.has_grown();
  if (has_changed) folder.seen_at = now;
  if (!has_changed && (folder.is_listed || now - folder.seen_at <= kTimeStep)) return false;
  folder.changed_at = time;
  // One that is plainly old cannot change again within its time.
  folder.is_listed =
      !has_changed || (std::abs(seconds_now() - 1e-9 * time) > 3600 && folder.listing.may_grow.empty());
  const bool joined = std::exchange(folder.listing, Listing(path, {results_}, path != root_)).joins;
  // The scans in its folders are now their own again.
  if (joined && !folder.listing.joins) folder.folders.clear();
  folder.readers = readers_of({path}, path == root_ ? results_ : path.parent_path());
  std::map<std::string, Folder> folders;
  for (const std::string& name : folder.listing.folders) folders[name] = std::move(folder.folders[name]);
  folder.folders = std::move(folders);
  ++version_;
  return true;
}

bool Watcher::visit(const Path& path, Folder& folder, std::vector<Found>& found) {
  const bool has_changed = list_if_changed(path, folder);
  std::set<std::string> changed;
  std::vector<Found> pieces;
  for (auto& [name, inner] : folder.folders) {
    if (visit(path / name, inner, folder.listing.joins ? pieces : found)) changed.insert(name);
  }
  if (!has_changed && changed.empty()) return false;
  if (folder.listing.joins) {
    Found& whole = found.emplace_back(Found{path, folder.listing.scans});
    for (auto& [name, inner] : folder.folders) {
      inner.is_taken = true;
      whole.neighbours.push_back(path / name);
    }
    return true;
  }
  for (const Path& file : has_changed ? folder.listing.scans : std::vector<Path>{}) {
    Found& scan = found.emplace_back(Found{file, {}, false});
    std::ranges::copy_if(folder.listing.fields, std::back_inserter(scan.neighbours), [&](const Path& field) {
      return field.stem().string().starts_with(file.stem().string() + "_");
    });
  }
  find_folders(path, folder, changed, found);
  return true;
}

void Watcher::find_folders(const Path& path, Folder& folder, const std::set<std::string>& changed,
                           std::vector<Found>& found) const {
  std::vector<Path> fields;
  std::ranges::copy_if(folder.listing.fields, std::back_inserter(fields), has_image_extension);
  std::vector<std::string> scans, samples;
  for (const auto& [name, inner] : folder.folders) {
    if (role_of(name) != Role::view && (plainly_names_fields(name) || !inner.listing.is_a_scan))
      fields.push_back(path / name);
  }
  for (auto& [name, inner] : folder.folders) {
    if (inner.listing.joins) continue;
    const bool is_named_for_fields = plainly_names_fields(name) || holds_fields_of_one_time(path / name);
    inner.is_taken = is_named_for_fields ? inner.listing.frames >= kLeastViews
                                         : inner.listing.is_a_scan ||
                                               (inner.listing.frames >= kLeastFrames && !fields.empty());
    if (inner.is_taken) scans.push_back(name);
    if (inner.is_taken && !is_named_for_fields) samples.push_back(name);
  }
  if (path != root_ && !folder.listing.is_a_scan && samples.size() == 1 && is_generic_name(samples[0])) {
    found.push_back({path});
    return;
  }
  for (const std::string& name : scans) {
    std::vector<Path> neighbours = nearest_kin(fields, name);
    std::erase(neighbours, path / name);
    found.push_back({path / name, neighbours, changed.contains(name)});
  }
}

void Watcher::add_passed_over(const Path& name, const Folder& folder, const Readers& above,
                              std::vector<PassedOver>& all) const {
  PassedOver own{name, both(above, folder.readers), folder.listing.passed_over};
  for (const auto& [inner_name, inner] : folder.folders)
    add_passed_over(name / inner_name, inner, own.readers, all);
  const bool is_of_fields = plainly_names_fields(name.filename()) || holds_fields_of_one_time(name);
  for (const Path& file : folder.is_taken ? std::vector<Path>{} : folder.listing.images) {
    const bool is_field = is_of_fields || std::ranges::count(folder.listing.fields, file) > 0;
    own.reasons[is_field       ? "flats or darks, which serve only a scan beside them"
                : name.empty() ? "a single image. A scan's frames need a folder of their own"
                               : fmt::format("a single image. A scan has at least {}, or {} with flats",
                                             kLeastViews, kLeastFrames)]
        .push_back(file.filename());
  }
  if (!own.reasons.empty()) all.push_back(std::move(own));
}

std::vector<PassedOver> Watcher::passed_over() const {
  std::vector<PassedOver> all;
  add_passed_over({}, tree_, {}, all);
  return all;
}

}  // namespace proxtomo::service
