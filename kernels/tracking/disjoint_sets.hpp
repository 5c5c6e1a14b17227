// Union-find without locks. A set is named by its least member, whatever the order of the unions.
#pragma once

#include "kernels/tracking/device.hpp"

namespace kfbank::detail {

struct DisjointSets {
  Place* parents;  ///< Each member starts as its own.

  KFBANK_FN Place find(Place member) const {
    for (Place parent = shared_value(parents[member]); parent != member;) {
      const Place above = shared_value(parents[parent]);
      if (above != parent) share(parents[member], above);
      member = parent;
      parent = above;
    }
    return member;
  }

  KFBANK_FN void unite(Place a, Place b) const {
    while ((a = find(a)) != (b = find(b))) {
      const Place greater = a > b ? a : b;
      if (replace_if(parents[greater], greater, a > b ? b : a) == greater) return;
    }
  }
};

}  // namespace kfbank::detail
