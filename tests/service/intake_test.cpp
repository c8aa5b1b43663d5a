#include "service/intake.hpp"

#include <gtest/gtest.h>
#include <unistd.h>

#include "service/arrivals.hpp"

namespace proxtomo::service {
namespace {

Path made_folder(const Path& folder) {
  create_directories(folder);
  return folder;
}

/// A server's parts, stepped by hand, with one job file that it has just checked. The file's keys are unknown
/// ones, so that the job's error names the text that was read, and no program is started.
class CheckedJobFile : public testing::Test {
 public:
  CheckedJobFile() {
    write_file(file, "earlier = 1\n");
    intake.tend(true);
  }

  /// After the steps that follow, the job must have ended once, and for the file as it is now.
  void expect_edit_to_count() {
    write_file(file, "later = 1\n");
    for (int step = 0; step < 2; ++step) {
      runner.start_runs([&](Job& job) { return intake.is_unchanged(job); });
      arrivals.tend();
    }
    ASSERT_EQ(told.size(), 1);
    EXPECT_NE(told[0].find("'later'"), std::string::npos) << told[0];
    // A state that was stored for another text is void, and the job would run a second time.
    EXPECT_EQ(Job::load(file, false).state(), "failed");
  }

  Scratch folder{Path(testing::TempDir()) / fmt::format("proxtomo-{}-queue", getpid())};
  Path file = folder.path() / "a.ini";
  std::vector<std::string> told;
  Settings settings{Arguments::parse(serve_options(), {"--settle=0", "--launcher=local"})};
  Launcher launcher{settings, {}};
  Queue queue{made_folder(folder.path()), [this](const std::string& line) { told.push_back(line); }};
  Runner runner{queue, settings, launcher};
  Intake intake{queue, settings, runner};
  Arrivals arrivals{queue, settings, intake};
};

TEST_F(CheckedJobFile, EditedJustBeforeItsLookRunsOnce) { expect_edit_to_count(); }

TEST_F(CheckedJobFile, EditedJustBeforeItsTurnRunsOnce) {
  queue.move(*queue.find(file), Stage::queued);
  expect_edit_to_count();
}

TEST_F(CheckedJobFile, RemovedJustBeforeItsTurnIsForgotten) {
  queue.move(*queue.find(file), Stage::queued);
  remove(file);
  runner.start_runs([&](Job& job) { return intake.is_unchanged(job); });
  EXPECT_EQ(queue.find(file), nullptr);
  EXPECT_TRUE(told.empty());
}

}  // namespace
}  // namespace proxtomo::service
