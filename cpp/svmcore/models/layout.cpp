#include "svmcore/models/layout.hpp"

namespace svmcore {

RowPicker::RowPicker(const Dataset& data, const Layout& layout, const RowLabels& labels)
    : classes_(data.classes), layout_(layout), labels_(labels) {
  weighted_.reserve(data.size());
  for (Index row = 0; row < data.size(); ++row) {
    if (labels.weights[row] > 0) weighted_.push_back(row);
  }
  if (layout.others) return;
  members_.resize(std::max(std::ranges::max(classes_), std::ranges::max(layout.classes)) + 1);
  for (const Index row : weighted_) members_[classes_[row]].push_back(row);
}

Index RowPicker::size(Index machine) const {
  if (layout_.others) return std::ssize(weighted_);
  Index total = 0;
  for (const Index c : layout_.classes_of(machine)) total += std::ssize(members_[c]);
  return total;
}

bool RowPicker::same_rows() const {
  for (Index machine = 0; machine < layout_.machines(); ++machine) {
    if (size(machine) < std::ssize(weighted_)) return false;
  }
  return layout_.machines() > 1;
}

IndexList RowPicker::rows_of(Index machine) const {
  if (size(machine) == std::ssize(weighted_)) return weighted_;
  const Indices listed = layout_.classes_of(machine);
  IndexList rows(size(machine));
  if (listed.size() == 2) {
    std::ranges::merge(members_[listed[0]], members_[listed[1]], rows.begin());
  } else {
    auto end = rows.begin();
    for (const Index c : listed) end = std::ranges::copy(members_[c], end).out;
    std::ranges::sort(rows);
  }
  return rows;
}

Code RowPicker::code_of(Index machine, Index row) const {
  const Indices listed = layout_.classes_of(machine);
  const auto place = std::ranges::lower_bound(listed, classes_[row]);
  if (place == listed.end() || *place != classes_[row]) return *layout_.others;
  return layout_.codes[layout_.offsets[machine] + (place - listed.begin())];
}

void RowPicker::fill(Task& task) const {
  task.rows = rows_of(task.number);
  if (!labels_.held_out.empty()) {
    const auto held = [&](Index row) { return labels_.held_out[row]; };
    std::ranges::copy_if(task.rows, std::back_inserter(task.held_out), held);
    std::erase_if(task.rows, held);
  }
  if (task.rows.empty()) throw std::invalid_argument("a machine has no rows of positive weight");
  const Index columns = std::ssize(labels_.targets) / std::ssize(classes_);
  const Index column = columns > 1 ? task.number : 0;
  task.targets.resize(task.size()), task.weights.resize(task.size());
  for (Index i = 0; i < task.size(); ++i) {
    const Index row = task.rows[i];
    task.targets[i] =
        columns > 0 ? labels_.targets[row * columns + column] : code_of(task.number, row);
    task.weights[i] = labels_.weights[row];
  }
  if (columns > 0 && task.settings.model->targets == Targets::codes) {
    task.weights.array() *= task.targets.array().abs();
    task.targets = task.targets.cwiseSign();
  }
}

}  // namespace svmcore
