#include <iostream>

#include "check.hpp"
#include "levyfit/execution.hpp"

namespace levyfit::check {

Failure::Failure(const char* file, int line, const char* claim) {
  precision(17);
  *this << file << ':' << line << ": expected " << claim;
}

Failure::~Failure() {
  std::cerr << str() << '\n';
  ++failures;
}

}  // namespace levyfit::check

int main() {
  using namespace levyfit::check;
  constexpr int kSkipped = 77;
  try {
    std::cout << "instruction set: " << levyfit::instruction_set() << '\n';
  } catch (const std::runtime_error& lacking) {
    std::cout << lacking.what() << '\n';
    return kSkipped;
  }
  for (const Test& test : tests) {
    std::cout << test.name << std::endl;
    test.run();
  }
  std::cout << tests.size() << " tests, " << failures << " failures\n";
  return failures > 0 || tests.empty();
}
