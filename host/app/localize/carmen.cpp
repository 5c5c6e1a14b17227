#include "host/app/localize/carmen.hpp"

#include <algorithm>
#include <cmath>

#include "host/app/io/cells.hpp"
#include "host/app/io/text_file.hpp"
#include "host/support/text.hpp"

namespace kfbank::detail {
namespace {

/// The words of one line, from left to right.
class Message {
 public:
  Message(std::string_view line, const std::string& file, Index number)
      : rest_(line), file_(file), number_(number) {}

  std::string_view word() {
    rest_.remove_prefix(std::min(rest_.find_first_not_of(" \t"), rest_.size()));
    const std::string_view taken = rest_.substr(0, rest_.find_first_of(" \t"));
    rest_.remove_prefix(taken.size());
    return taken;
  }

  double number(std::string_view meaning) {
    const std::string_view text = word();
    if (const std::optional<double> value = parse_number(text, '.');
        value && text.find(',') == std::string_view::npos)
      return *value;
    if (meaning == "a range" && (lower_case(text) == "inf" || lower_case(text) == "nan")) return 0;
    refuse("{}:{}: {}; expected {}", file_, number_,
           text.empty() ? "the line ends early" : "has " + quote(text), meaning);
  }

  /// A count, and then that many numbers.
  std::vector<double> list(std::string_view meaning) {
    const double count = number("the number of readings");
    if (count < 0 || count > static_cast<double>(rest_.size()) || count != std::floor(count)) {
      refuse("{}:{}: announces {} readings; expected as many as the line holds", file_, number_,
             count);
    }
    std::vector<double> values(static_cast<std::size_t>(count));
    for (double& value : values) value = number(meaning);
    return values;
  }

  void skip(int numbers, std::string_view meaning) {
    for (int k = 0; k < numbers; ++k) number(meaning);
  }

  /// The laser's pose, `unused` numbers, and the times. The logger's own counts, if it is there.
  void finish(LaserScan scan, int unused, LaserLog& log) {
    for (double& coordinate : scan.pose) coordinate = number("the laser's x, y and heading");
    skip(unused, "the robot's pose");
    const double sent = number("a time");
    word();
    log.times.push_back(trim(rest_).empty() ? sent : number("the logger's time"));
    log.scans.push_back(std::move(scan));
  }

 private:
  std::string_view rest_;
  const std::string& file_;
  Index number_;
};

void read_front_laser(Message& message, LaserLog& log) {
  LaserScan scan{{}, message.list("a range")};
  // With 181 or 361 beams, the last points straight left.
  if (scan.ranges.size() % 180 == 1 && scan.ranges.size() > 1)
    scan.angle_step = pi / static_cast<double>(scan.ranges.size() - 1);
  message.finish(std::move(scan), 3, log);
}

void read_robot_laser(Message& message, LaserLog& log) {
  LaserScan scan;
  message.skip(1, "the laser's type");
  scan.first_angle = message.number("the first angle");
  message.skip(1, "the field of view");
  scan.angle_step = message.number("the angle between beams");
  const double reach = message.number("the greatest range");
  message.skip(2, "the accuracy and the remission mode");
  scan.ranges = message.list("a range");
  std::ranges::replace_if(scan.ranges, [&](double range) { return range >= reach; }, 0);
  message.list("a remission");
  message.finish(std::move(scan), 8, log);
}

}  // namespace

LaserLog read_carmen(const std::filesystem::path& path) {
  const std::string text = read_text(path);
  const std::string file = path.string();
  LaserLog front;
  LaserLog robot;
  Index number = 0;
  for (std::size_t first = 0, end = 0; first < text.size(); first = end + 1) {
    end = std::min(text.find('\n', first), text.size());
    Message message(std::string_view(text).substr(first, end - first), file, ++number);
    const std::string_view kind = message.word();
    if (kind == "FLASER") read_front_laser(message, front);
    if (kind == "ROBOTLASER1" && front.scans.empty()) read_robot_laser(message, robot);
  }
  if (front.scans.empty() && robot.scans.empty())
    refuse("{}: has no FLASER or ROBOTLASER1 line; expected a CARMEN log", file);
  return front.scans.empty() ? robot : front;
}

}  // namespace kfbank::detail
