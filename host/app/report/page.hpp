// A self-contained HTML page: no scripts, fonts or images from elsewhere. All text is escaped here.
#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace kfbank::detail {

std::string escaped(std::string_view text);

/// Three significant digits, or a dash for NaN.
std::string figure_text(double value);
std::string percent_text(double share);

class Page {
 public:
  explicit Page(std::string_view title);

  void heading(std::string_view text);
  void paragraph(std::string_view text);
  void finding(std::string_view text);
  void warning(std::string_view text);
  /// The first row is the header. Below it, a verdict in the column `verdicts` gets its colour.
  /// A reason goes on a line of its own below its row.
  void table(const std::vector<std::vector<std::string>>& rows, int verdicts = -1,
             bool ends_in_reason = false);
  /// Figures from to_html(), side by side as far as they fit.
  void figures(const std::vector<std::string>& html);

  std::string html() const { return html_ + "</main></body></html>\n"; }

 private:
  std::string html_;
};

}  // namespace kfbank::detail
