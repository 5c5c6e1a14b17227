// From a caller's View to the Field that kernels index, with its shape checked.
#pragma once

#include <string_view>

#include "kernels/filter/transfer.hpp"
#include "kfbank/options.hpp"
#include "kfbank/step_data.hpp"

namespace kfbank::detail {

/// Where an estimator's work runs.
struct Site {
  Backend backend = Backend::cpu;
  CUstream_st* stream = nullptr;
  int gpu = -1;

  Site() = default;
  /// On the current GPU. The back end has been resolved.
  explicit Site(const Options& options);
};

/// The arrays of one call.
class Shapes {
 public:
  Shapes(const Site& site, Index steps, Index filters)
      : site_(site), steps_(steps), filters_(filters) {}

  template <class T>
  Field<T> required(std::string_view name, const View<T>& view, int components) const {
    const Index filters = view.by_filter ? filters_ : 1;
    const Index steps = view.by_step ? steps_ : 1;
    const bool flat = view.columns <= 1 && view.row_stride == 1;
    const bool as_rows = view.rows == steps * filters && view.columns == components;
    // An Eigen row or strided column of the right length can only be read one way.
    const bool as_line = flat || view.columns == 1 || view.rows == 1;
    const bool fits = as_rows || (as_line && view.size() == steps * filters * components);
    if (!fits && view.size() + steps * filters > 0) {
      refuse_shape(name, view.rows, flat ? 0 : view.columns, view.by_step, view.by_filter,
                   components);
    }

    const Index along = view.columns == 1 ? view.row_stride : view.column_stride;
    const Index row_stride = as_rows ? view.row_stride : along * components;
    return {.data = view.data,
            .step_stride = view.by_step ? view.step_stride.value_or(row_stride * filters) : 0,
            .filter_stride = view.by_filter ? row_stride : 0,
            .component_stride = as_rows ? view.column_stride : along,
            .components = components,
            .on_device = view.size() > 0 && is_on_device(name, view.data, view.on_device)};
  }

  template <class T>
  Field<T> optional(std::string_view name, const View<T>& view, int components) const {
    return view.given() ? required(name, view, components) : Field<T>{};
  }

  template <class T>
  Readout<T> readout(const Record<T>& record, int n) const {
    return {optional("record.mean", record.mean, n),
            optional("record.variance", record.variance, n),
            optional("record.covariance", record.covariance, n * n),
            optional("record.log_likelihood", record.log_likelihood, 1),
            optional("record.status", record.status, 1)};
  }

 private:
  /// `columns` is 0 for a flat array.
  [[noreturn]] void refuse_shape(std::string_view name, Index rows, Index columns, bool by_step,
                                 bool by_filter, int components) const;
  /// Refuses an array that is not where the caller claims, or where the back end cannot reach it.
  bool is_on_device(std::string_view name, const void* data, bool claimed) const;

  Site site_;
  Index steps_;
  Index filters_;
};

}  // namespace kfbank::detail
