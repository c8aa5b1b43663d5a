#include <gtest/gtest.h>
#include <unistd.h>

#include "base/error.hpp"
#include "base/file_lock.hpp"
#include "volume/volume.hpp"

namespace proxtomo::test {
namespace {

Path temporary(const std::string& name) {
  return Path(testing::TempDir()) / fmt::format("proxtomo-{}-{}", getpid(), name);
}

TEST(Volume, SlicesPastFourGigavoxelsLandInTheirOwnPlace) {
  constexpr Index kSize = 512, kFirstPast = (Index{1} << 32) / (kSize * kSize);
  const Scratch sparse(temporary("sparse.h5"));
  create_volume(sparse.path(), {.slices = kFirstPast + 2, .box = Box::whole(kSize)});
  const auto image = [](Index slice) {
    return std::vector<float>(kSize * kSize, static_cast<float>(slice + 1));
  };
  // Offsets cut to 32 bits, of bytes or of voxels, would put these on slices 0 and 1.
  const std::vector<Index> slices{0, 1, kFirstPast / 4, kFirstPast, kFirstPast + 1};
  for (const Index slice : slices) Volume(sparse.path(), true).write_slice(slice, image(slice));
  for (const Index slice : slices) EXPECT_EQ(Volume(sparse.path()).read_slice(slice), image(slice));
  EXPECT_GT(file_size(sparse.path()), Index{1} << 34);
}

TEST(Volume, KeepsItsRecordsAndSaysWhenItIsUnfinished) {
  const Scratch file(temporary("records.h5"));
  create_volume(file.path(),
                {.slices = 2, .box = Box::whole(3), .iterations = 4, .pixel_size = 2.5, .job = "tv = 1\n"});
  const Volume volume(file.path(), true);
  volume.write_record({.slice = 1, .trace = {{9, 1, 2}, {8, 1, 2}}});
  EXPECT_EQ(volume.history("objective", 1), (std::vector<double>{9, 8}));
  EXPECT_EQ(volume.header().units(), "1/cm");
  EXPECT_EQ(unfinished_notice(volume),
            "the volume is unfinished: 1 of 2 slices are done. Run its job again with --resume");
}

TEST(FileLock, RefusesASecondHolderUntilTheFirstIsGone) {
  const Path target = temporary("locked");
  {
    const FileLock first(target);
    EXPECT_TRUE(FileLock::is_held(target));
    EXPECT_THROW(FileLock{target}, InputError);
  }
  EXPECT_FALSE(FileLock::is_held(target));
}

TEST(FileLock, ItsNoteCanBeReadAtOnce) {
  const Path target = temporary("noted");
  FileLock lock(target);
  for (const std::string note : {"the disk is full", ""}) {
    lock.tell(note);
    EXPECT_EQ(FileLock::note(target), note);
  }
}

}  // namespace
}  // namespace proxtomo::test
