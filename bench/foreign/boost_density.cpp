// Times Boost's Holtsmark (α = 1.5) or Landau (α = 1) density for bench/foreign_peers.py:
// IN OUT ALPHA BETA.
#include <algorithm>
#include <boost/math/distributions/holtsmark.hpp>
#include <boost/math/distributions/landau.hpp>
#include <chrono>
#include <filesystem>
#include <fstream>
#include <iostream>
#include <vector>

int main(int, char** words) {
  const auto bytes = std::filesystem::file_size(words[1]);
  std::vector<double> x(bytes / sizeof(double)), logs(x.size());
  std::ifstream(words[1], std::ios::binary).read(reinterpret_cast<char*>(x.data()), bytes);
  const auto seconds = [&](const auto& law) {
    const auto begun = std::chrono::steady_clock::now();
    std::ranges::transform(x, logs.begin(), [&](double at) { return std::log(pdf(law, at)); });
    return std::chrono::duration<double>(std::chrono::steady_clock::now() - begun).count();
  };
  double best = 1e9;
  for (int round = 0; round < 5; ++round) {
    best =
        std::min(best, std::stod(words[3]) == 1 ? seconds(boost::math::landau_distribution<>())
                                                : seconds(boost::math::holtsmark_distribution<>()));
  }
  std::ofstream(words[2], std::ios::binary).write(reinterpret_cast<char*>(logs.data()), bytes);
  std::cout << best;
}
