#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "gpu/cuda_libraries.hpp"

namespace proxtomo::test {
namespace {

using testing::HasSubstr;

class Libraries : public testing::Test {
 protected:
  Path folder(const std::string& name) {
    create_directories(root / name);
    return root / name;
  }
  void TearDown() override { remove_all(root); }

  const Path root = Path(testing::TempDir()) / ("libraries-" + std::to_string(getpid()));
};

TEST_F(Libraries, AreLookedForInToolkitsAndInPythonsPackages) {
  const std::vector expected{folder("packages/nvidia/cu13/lib"), folder("named/lib64"),
                             folder("toolkit/lib64"),
                             folder("env/lib/python3.12/site-packages/nvidia/cufft/lib")};
  write_file(folder("toolkit/bin") / "nvcc", "");
  write_file(folder("env/bin") / "python3", "");
  const auto look = [&] {
    current_path(folder("here/nvidia/cu13/lib") / "../../..");
    setenv("PYTHONPATH", (".::" + (root / "packages").string()).c_str(), 1);
    setenv("CUDA_HOME", (root / "named").c_str(), 1);
    setenv("PATH", ((root / "toolkit/bin").string() + ":" + (root / "env/bin").string()).c_str(), 1);
    std::vector<Path> found = gpu::cuda_library_folders();
    const bool are_absolute = std::ranges::all_of(found, &Path::is_absolute);
    std::erase_if(found, [&](const Path& one) { return std::ranges::count(expected, one) == 0; });
    std::_Exit(are_absolute && found == expected ? 0 : 1);
  };
  EXPECT_EXIT(look(), testing::ExitedWithCode(0), "");
}

TEST_F(Libraries, OneThatDoesNotLoadIsNamedWithTheLoadersReasonAndPassedOver) {
  const std::string name = "libproxtomo-test.so.1";
  const std::vector folders{folder("empty"), folder("damaged"), folder("sound")};
  EXPECT_THAT(gpu::load_library(name, folders).why_none,
              HasSubstr(name + ": cannot open shared object file"));
  write_file(folders[1] / name, std::string(1000, 'x'));
  EXPECT_THAT(gpu::load_library(name, folders).why_none,
              HasSubstr("damaged/" + name + ": invalid ELF header"));
  create_symlink(gpu::load_library("libz.so.1", {}).path, folders[2] / name);
  const gpu::LoadedLibrary loaded = gpu::load_library(name, folders);
  EXPECT_NE(loaded.handle, nullptr);
  EXPECT_EQ(loaded.why_none, "");
}

}  // namespace
}  // namespace proxtomo::test
