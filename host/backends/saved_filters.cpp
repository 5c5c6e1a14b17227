#include "kernels/filter/saved_filters.hpp"

#include <cmath>
#include <utility>

#include "host/backends/version_one.hpp"
#include "host/support/archive.hpp"
#include "kernels/filter/recovery_rules.hpp"
#include "kfbank/options.hpp"

namespace kfbank::detail {
namespace {

using SavedRow = StoredState<double, 1>;

constexpr double status_limit = 2 * static_cast<double>(Status::restarted);

std::string form_of(const Layout& layout) {
  return std::string(to_string(layout.informed ? Form::information : layout.form));
}

}  // namespace

template <class T>
SavedFilters::SavedFilters(const Layout& layout, std::span<const T> tiles, int width, Index count)
    : layout_(layout),
      single_(is_single<T>),
      rows_(retile<double>(tiles, width, 1, layout.fields(), count)) {
  const int fields = layout.fields();
  for (Index filter = 0; filter < count; ++filter) {
    const T word = tiles[filter / width * width * fields + filter % width];
    rows_[filter * fields] = static_cast<double>(Flags<T>{word}.decode());
  }
}

SavedFilters::SavedFilters(ArchiveReader& archive, const Layout& layout) : layout_(layout) {
  const std::string form = archive.text();
  if (layout.informed || (form != "standard" && form != "square_root"))
    archive.expect_same("the form", form, form_of(layout));
  layout_.form = form == "square_root" ? Form::square_root : Form::standard;

  single_ = archive.whole(sizeof(float), sizeof(double)) == sizeof(float);
  if (single_) {
    const std::vector<float> rows = archive.list<float>();
    rows_.assign(rows.begin(), rows.end());
  } else {
    rows_ = archive.list<double>();
  }
  if (layout.informed && archive.version() == 1) {
    rows_ = version_one::informed_filters(archive, rows_, layout.states);
    single_ = false;
  }
  archive.require(std::ssize(rows_) % layout.fields() == 0);
  for (Index filter = 0; filter < size(); ++filter) {
    const double status = rows_[filter * layout.fields()];
    archive.require(status >= 0 && status < status_limit && status == std::floor(status));
  }
  if (layout_.form != layout.form) change_form(layout.form);
}

void SavedFilters::change_form(Form form) {
  const int n = layout_.states;
  for (Index filter = 0; filter < size(); ++filter) {
    SavedRow row({&rows_[filter * layout_.fields()]}, n);
    if (form == Form::standard) {
      // An entry depends on none of the factors that come after it.
      for (int i = n - 1; i >= 0; --i) {
        for (int j = i; j >= 0; --j)
          row.spread(i, j) = covariance_entry(row.spread, Form::square_root, i, j);
      }
    } else if (!factorise(row.spread, n)) {
      const auto status = static_cast<Status>(static_cast<std::uint32_t>(row.status));
      row.status = static_cast<double>(status | Status::not_positive_definite);
    }
  }
  layout_.form = form;
  single_ = false;
}

void SavedFilters::write(ArchiveWriter& archive) const {
  archive.text(form_of(layout_));
  archive.whole(single_ ? sizeof(float) : sizeof(double));
  if (single_) {
    archive.list(std::vector<float>(rows_.begin(), rows_.end()));
  } else {
    archive.list(rows_);
  }
}

template <class T>
std::vector<T> SavedFilters::to_tiles(int width) const {
  const int fields = layout_.fields();
  std::vector<T> tiles = retile<T, double>(rows_, 1, width, fields, size());
  for (Index filter = 0; filter < size(); ++filter) {
    const double* saved = &rows_[filter * fields];
    T* lane = &tiles[filter / width * width * fields + filter % width];
    auto status = static_cast<Status>(static_cast<std::uint32_t>(saved[0]));
    for (int k = 1; k < fields; ++k) {
      if (std::isfinite(saved[k]) && !std::isfinite(lane[Index{k} * width]))
        status = status | Status::not_finite;  // Too large for a float.
    }
    lane[0] = Flags<T>::encode(status);
  }
  return tiles;
}

SavedCandidates::SavedCandidates(ArchiveReader& archive, int states, Index count)
    : filters(archive, {states, Form::square_root}), streaks(archive.list<double>()) {
  archive.require(filters.size() == count && std::ssize(streaks) == count * streak_fields);
  for (Index filter = 0; filter < count; ++filter) {
    const double restarts = Streak<const double>(&streaks[filter * streak_fields]).restarts;
    archive.require(restarts >= 0 && restarts < 1e15);
  }
}

template SavedFilters::SavedFilters(const Layout&, std::span<const float>, int, Index);
template SavedFilters::SavedFilters(const Layout&, std::span<const double>, int, Index);
template std::vector<float> SavedFilters::to_tiles(int) const;
template std::vector<double> SavedFilters::to_tiles(int) const;

}  // namespace kfbank::detail
