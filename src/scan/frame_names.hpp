#pragma once

#include <string>
#include <vector>

#include "base/files.hpp"

/// What the names of files and folders say of their frames.
namespace proxtomo {

enum class Role { view, flat, dark };

/// By whole words, so that "flatworm" and "refractory" are samples.
Role role_of(const std::string& name);

/// Beside views of that name. Their words are the sample's, be they "white_oak".
Role role_beside(const std::string& name, const std::string& name_of_views);

/// Of darks: as "darks_flats" does, or "dark_25ms" beside "flat_25ms".
bool names_darks_of_flats(const std::string& name, const std::string& scan, const std::string& flats);

/// As "a_flats" or "dark_100ms" do. In "dark_chocolate" the word may describe a sample.
bool plainly_names_fields(const std::string& name);

/// The words and numbers in the name of flats or darks that say whose they are: "a" and "2" in
/// "a2_flats_after".
std::vector<std::string> own_words(const std::string& name);
/// Whether it has some, and the scan's name has them all.
bool is_named_for(const std::string& name, const std::string& scan);
/// The number of those words if it is named for the scan, 0 if it is named for none, and -1 if for another.
int kinship(const std::string& name, const std::string& scan);

/// When a flat was taken, from 0 before the scan to 1 after it. Words that the views' name has do not count.
double moment_of(const std::string& name, const std::string& name_of_views);

/// As flats/before: a folder that is named for nothing but a time, in one named for nothing but fields.
bool holds_fields_of_one_time(const Path& folder);

bool names_a_sinogram(const std::string& name);
/// Of a reconstruction.
bool names_a_slice(const std::string& name);
/// "tif", "projections" and the like: the name of a folder that holds the views of the scan above it.
bool is_generic_name(const std::string& name);

}  // namespace proxtomo
