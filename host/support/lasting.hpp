#pragma once

#include <mutex>
#include <set>

namespace kfbank::detail {

/// A copy that lasts as long as the process. Equal values get one address.
template <class Value>
const Value* lasting(const Value& value) {
  static std::mutex mutex;
  static auto& all = *new std::set<Value>;
  const std::scoped_lock lock(mutex);
  return &*all.insert(value).first;
}

}  // namespace kfbank::detail
