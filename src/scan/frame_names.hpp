#pragma once

#include <string>
#include <vector>

/// What the names of files and folders say of their frames.
namespace proxtomo {

enum class Role { view, flat, dark };

/// By whole words, so that "flatworm" and "refractory" are samples.
Role role_of(const std::string& name);

/// Of the files in one folder. The words that their views' names have are the sample's, be they "white_oak".
std::vector<Role> roles_of(const std::vector<std::string>& names);

bool names_a_sinogram(const std::string& name);

}  // namespace proxtomo
