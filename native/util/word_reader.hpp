#pragma once

#include <cmath>
#include <cstdint>
#include <span>
#include <stdexcept>
#include <string>
#include <utility>

namespace tsmpi {

/// Reads the whole numbers in which TypeScript has encoded a plan or an expression. It throws
/// std::invalid_argument for any that is out of range.
class WordReader {
 public:
  /// `subject` is what errors call the words.
  WordReader(std::span<const double> words, std::string subject)
      : words_(words), subject_(std::move(subject)) {}

  int64_t next(const char* what, int64_t min, int64_t max) {
    require(!words_.empty(), "it ends early");
    const double word = words_.front();
    words_ = words_.subspan(1);
    require(word >= static_cast<double>(min) && word <= static_cast<double>(max) &&
                word == std::floor(word),
            what);
    return static_cast<int64_t>(word);
  }

  /// A number of items that each take at least one word.
  uint32_t count() {
    return static_cast<uint32_t>(next("a count is wrong", 0, static_cast<int64_t>(words_.size())));
  }

  size_t index(const char* what, size_t limit) {
    return static_cast<size_t>(next(what, 0, static_cast<int64_t>(limit) - 1));
  }

  void require(bool condition, const char* what) const {
    if (!condition) throw std::invalid_argument(subject_ + " is malformed: " + what);
  }

  [[nodiscard]] bool finished() const { return words_.empty(); }

 private:
  std::span<const double> words_;
  const std::string subject_;
};

}  // namespace tsmpi
