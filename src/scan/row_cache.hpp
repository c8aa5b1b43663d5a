#pragma once

#include "scan/stack.hpp"

namespace proxtomo {

/// Some rows of a compressed stack, inflated once into a plain file so that any of them is cheap to
/// read. Several processes may each fill their own blocks of frames.
class RowCache final : public Source {
 public:
  /// `rows` is sorted. The file must exist.
  RowCache(Stack stack, std::vector<Index> rows, const Path& file);

  /// Whether reading this stack a batch at a time would inflate it many times over.
  static bool pays(const Stack& stack);
  static Index bytes(const Stack& stack, Index rows) {
    return stack.size() * rows * stack.layout().columns * Index{sizeof(float)};
  }

  [[nodiscard]] std::vector<Range> blocks() const { return stack_.blocks(rows_.back() + 1 - rows_.front()); }
  void fill(Range frames) const;
  void read(Range frames, Range rows, float* out) const override;

 private:
  [[nodiscard]] Index offset(Index frame, Index kept_row) const;

  Stack stack_;
  std::vector<Index> rows_;
  Path path_;
};

}  // namespace proxtomo
