// Reconstructs the middle slice of a scan, and writes it as raw floats.
#include <fstream>
#include <iostream>
#include <proxtomo/proxtomo.hpp>

int main(int argc, char** argv) {
  if (argc != 3) {
    std::cerr << "Usage: middle_slice SCAN OUT.raw\n";
    return 2;
  }
  try {
    const proxtomo::Reconstruction scan(argv[1], {{"smoothing", "1.5"}});
    for (const std::string& warning : scan.warnings()) std::cerr << "warning: " << warning << '\n';
    const std::vector<float> image = scan.solve(scan.slices() / 2, 1);
    std::ofstream out(argv[2], std::ios::binary);
    out.exceptions(std::ios::failbit | std::ios::badbit);
    out.write(reinterpret_cast<const char*>(image.data()),
              static_cast<std::streamsize>(std::span(image).size_bytes()));
    std::cout << scan.size() << " x " << scan.size() << " floats in " << scan.units() << '\n';
  } catch (const std::exception& error) {
    std::cerr << "error: " << error.what() << '\n';
    return 1;
  }
}
