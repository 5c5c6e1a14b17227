// A caller's detections, checked and brought to the host unless they are on a GPU.
#pragma once

#include <cmath>

#include "host/estimators/bank/shapes.hpp"
#include "host/estimators/tracking/driver.hpp"
#include "host/estimators/tracking/identities.hpp"
#include "host/support/text.hpp"

namespace kfbank::detail {

inline void check_sensor_number(const TrackerSetup& setup, int which) {
  if (which < 0 || which >= std::ssize(setup.sensors))
    refuse("sensor is {}; expected 0 to {}", which, setup.sensors.size() - 1);
}

template <class T>
Index count_detections(const View<const T>& z, int m) {
  const bool flat = z.columns <= 1;
  if (z.size() > 0 && (flat ? z.size() % m != 0 : z.columns != m)) {
    refuse("detections has {}; expected {} for each detection",
           flat ? counted(z.size(), "number") : counted(z.columns, "column"), m);
  }
  if (z.size() / m > most_detections) {
    refuse("the scan has {} detections; expected at most {}", z.size() / m, most_detections);
  }
  return z.size() / m;
}

template <class T>
struct Admitted {
  Reports reports;             ///< With no numbers or rows.
  Field<const T> on_device{};  ///< If their z is there. It has not been checked.
};

template <class T>
Admitted<T> admit(const TrackerSetup& setup, const Site& site, double time,
                  const Detections<T>& given) {
  check_sensor_number(setup, given.sensor);
  const Sensor& sensor = setup.sensors[given.sensor].sensor;
  const int m = sensor.size();
  const Index count = count_detections(given.z, m);
  if (!given.times.empty() && setup.options.scan_time == 0)
    refuse("detections have times of their own; expected a scan_time in the tracker's options");
  Reports reports = annotated_reports(
      sensor, count, time, {given.times, given.classes, given.evidence, given.parameters});
  reports.sensor = given.sensor;
  if (count == 0) return {std::move(reports)};

  const Field<const T> z = Shapes(site, 1, count).required("detections", given.z, m);
  if (z.on_device) return {std::move(reports), z};
  reports.z.reserve(count * m);
  for (Index row = 0; row < count; ++row) {
    for (int k = 0; k < m; ++k) {
      if (!std::isfinite(reports.z.emplace_back(z.at(0, row, k))))
        refuse("component {} of detection {} is {}; expected a finite number", k, row,
               reports.z.back());
    }
  }
  return {std::move(reports)};
}

}  // namespace kfbank::detail
