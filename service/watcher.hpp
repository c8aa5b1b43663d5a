#pragma once

#include "service/listing.hpp"

namespace proxtomo::service {

/// A file or folder that may be a scan.
struct Found {
  Path input;
  std::vector<Path>
      neighbours;  ///< flats and darks beside it, which its reader may take; or the scans that it joins
  bool has_changed = true;  ///< as far as a folder's time tells
};

/// The files of one folder that are no scans.
struct PassedOver {
  std::string folder;  ///< under the watched one
  Readers readers;
  Reasons reasons;
};

/// Looks for scans under a folder. It polls, since network file systems send no events, and lists only the
/// folders that have changed. It follows no link to a folder.
class Watcher {
 public:
  Watcher(Path root, Path results) : root_(std::move(root)), results_(std::move(results)) {}

  /// The scans in the folders that have changed since the last call.
  std::vector<Found> sweep();
  /// Whether what a sweep found is a scan still. An image that was being written may have turned out to be
  /// one frame, and a stack may have got its flats, which makes its folder the scan.
  [[nodiscard]] bool confirms(const Path& input) const;

  [[nodiscard]] std::vector<PassedOver> passed_over() const;
  /// Counts the times that a folder was listed.
  [[nodiscard]] Index version() const { return version_; }

 private:
  struct Folder {
    std::int64_t changed_at = -1;
    double seen_at = 0;  ///< when we saw that time change
    bool is_listed = false;
    bool is_taken = false;  ///< as a scan, or as a part of one
    Listing listing;
    Readers readers;  ///< by its own rights
    std::map<std::string, Folder> folders;
  };

  /// These say whether it has changed.
  bool visit(const Path& path, Folder& folder, std::vector<Found>& found);
  bool list_if_changed(const Path& path, Folder& folder);
  void find_folders(const Path& path, Folder& folder, const std::set<std::string>& changed,
                    std::vector<Found>& found) const;
  void add_passed_over(const Path& name, const Folder& folder, const Readers& above,
                       std::vector<PassedOver>& all) const;

  Path root_, results_;
  Folder tree_;
  Stopwatch clock_;
  Index version_ = 0;
};

}  // namespace proxtomo::service
