#include <gtest/gtest.h>

#include <random>

#include "base/error.hpp"
#include "base/files.hpp"
#include "base/text.hpp"
#include "scan/angles.hpp"

namespace proxtomo::test {
namespace {

/// {0} is the index, {1} the angle and {2} the angle with a decimal comma.
struct Spelling {
  const char *header, *line;
};

TEST(Angles, AListMeansTheSameHoweverItIsSaved) {
  std::mt19937 random(1);
  for (const Spelling spelling : {Spelling{"", "{1}\n"},
                                  {"", "{1} "},
                                  {"", "{1}, "},
                                  {"", "{1},\r\n"},
                                  {"", "{2}\n"},
                                  {"", "{2};"},
                                  {"# from the motor\n", "  {1}  # ok\n"},
                                  {"theta\n", "\"{1}\"\n"},
                                  {"index,angle\n", "{0},{1}\n"},
                                  {"", "{0}\t{1}\n"},
                                  {"Nr;Angle (deg);Time\n", "{0};{2};0,5\n"},
                                  {"[", "{1}, "},
                                  {"", "{1} deg\n"}}) {
    for (int trial = 0; trial < 20; ++trial) {
      std::vector<double> angles = linspace(0, 180, 3 + random() % 40);
      const double first = static_cast<double>(random() % 400) - 200.25;
      std::string text = spelling.header;
      for (size_t i = 0; i < angles.size(); ++i) {
        const std::string number = fmt::format("{:.4f}", first + angles[i]);
        angles[i] = std::stod(number);
        text += fmt::format(fmt::runtime(spelling.line), i, number, replaced(number, ".", ","));
      }
      ASSERT_EQ(parse_angle_list(decode_text(text)).values, angles) << text;
    }
  }
  for (const char* broken : {"1\n2\nthree\n", "index,angle\n0,\n1,\n2,\n", "n,theta\n1,0.5\n2,\n3,2.5\n"})
    EXPECT_THROW(parse_angle_list(broken), InputError);
  EXPECT_EQ(parse_angle_list("rotation angle\n0\n1\n2\n").values, (std::vector<double>{0, 1, 2}));
}

TEST(Angles, TheUnitIsInferredFromTheSpan) {
  for (const double turn : {180, -180, 360, 1080}) {
    for (const double first : {0.0, -89.1, 7200.0}) {
      for (const Index views : {64, 901}) {
        for (const bool end_view : {true, false}) {
          const std::vector<double> in_degrees =
              linspace(first, first + turn - (end_view ? 0 : turn / views), views);
          std::vector<double> in_radians(views);
          std::ranges::transform(in_degrees, in_radians.begin(), radians);
          Notes notes;
          EXPECT_EQ(to_radians(in_degrees, "", notes), in_radians);
          EXPECT_EQ(to_radians(in_radians, "", notes), in_radians);
          EXPECT_EQ(notes.inferred().size(), 2);
        }
      }
    }
  }
}

TEST(Angles, ARoundStepInDegreesIsNotTakenForTheGoldenAngle) {
  const auto stepping = [](double step, int views) {
    std::vector<double> angles(views);
    for (int view = 0; view < views; ++view) angles[view] = static_cast<float>(view * step);
    return angles;
  };
  Notes notes;
  for (int views = 30; views < 1000; ++views) {
    for (const double golden : {kPi / std::numbers::phi, 2 * kPi / square(std::numbers::phi)})
      EXPECT_EQ(to_radians(stepping(golden, views), "", notes), stepping(golden, views)) << views;
    for (const double turn : {180, 360, 720}) {
      for (const int steps : {views, views - 1}) {
        const std::vector<double> angles = stepping(turn / steps, views);
        EXPECT_EQ(to_radians(angles, "", notes).back(), radians(angles.back())) << views;
      }
    }
  }
}

TEST(Text, NaturalOrderAndShellQuoting) {
  std::vector<std::string> names{"p10.tif", "p9.tif", "p002.tif", "q1.tif", "p1.tif"};
  std::ranges::sort(names, natural_less);
  EXPECT_EQ(joined(names, " "), "p1.tif p002.tif p9.tif p10.tif q1.tif");
  EXPECT_EQ(shell_quoted("it's $HOME"), R"('it'\''s $HOME')");
}

}  // namespace
}  // namespace proxtomo::test
