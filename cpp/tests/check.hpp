// GoogleTest's few macros that these tests use, so that they run wherever the core compiles.
#pragma once

#include <cmath>
#include <sstream>
#include <vector>

namespace levyfit::check {

struct Test {
  const char* name;
  void (*run)();
};

inline std::vector<Test> tests;
inline int failures = 0;

/// Reports itself at the end of its statement, with whatever was streamed into it.
class Failure : public std::ostringstream {
 public:
  Failure(const char* file, int line, const char* claim);
  ~Failure() override;
};

}  // namespace levyfit::check

#define TEST(suite, name)                                                         \
  void suite##name();                                                             \
  const bool k##suite##name =                                                     \
      (::levyfit::check::tests.push_back({#suite "." #name, suite##name}), true); \
  void suite##name()

#define EXPECT_TRUE(...)                                     \
  for (bool failed = !(__VA_ARGS__); failed; failed = false) \
  ::levyfit::check::Failure(__FILE__, __LINE__, #__VA_ARGS__) << ' '
#define EXPECT_EQ(a, b) EXPECT_TRUE((a) == (b))
#define EXPECT_LT(a, b) EXPECT_TRUE((a) < (b)) << (a) << " against " << (b) << ' '
#define EXPECT_GT(a, b) EXPECT_LT(b, a)
#define EXPECT_NEAR(a, b, tolerance) \
  EXPECT_TRUE(std::abs((a) - (b)) <= (tolerance)) << (a) << " against " << (b) << ' '

#define EXPECT_THROW(statement, Exception)                                           \
  try {                                                                              \
    statement;                                                                       \
    ::levyfit::check::Failure(__FILE__, __LINE__, #statement " throws " #Exception); \
  } catch (const Exception&) {                                                       \
  }
