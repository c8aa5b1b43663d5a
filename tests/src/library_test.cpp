#include <gtest/gtest.h>

#include "proxtomo/proxtomo.hpp"
#include "simulate/phantoms.hpp"
#include "support/cases.hpp"

namespace proxtomo::test {
namespace {

TEST(Library, ReconstructsFramesInMemoryAndRefusesBadOnes) {
  const std::vector<double> angles = linspace(0, 177, 60);
  const Floats sinogram = ray_sums(disc_phantom(48), half_turn(48, 60), 3);
  const Reconstruction scan(Frames{1, 48, angles, sinogram}, {{"pixel-size", "100"}});
  EXPECT_EQ(scan.units(), "1/cm");
  EXPECT_NEAR(scan.solve(0, 1)[24 * 48 + 24], 100 / (0.8 * 48), 0.03);
  EXPECT_THROW(static_cast<void>(scan.solve(0, 2)), std::invalid_argument);
  EXPECT_THROW(Reconstruction(Frames{1, 47, angles, sinogram}), std::invalid_argument);
  EXPECT_THROW(Reconstruction(Frames{2, 48, angles, sinogram}), std::invalid_argument);
  EXPECT_THROW(Reconstruction(Frames{1, 48, angles, sinogram}, {{"centre", "3"}}), std::invalid_argument);
}

}  // namespace
}  // namespace proxtomo::test
