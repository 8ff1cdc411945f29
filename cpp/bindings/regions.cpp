// Finding rows: by the tree of a local model's regions, and by their content.
#include "svmcore/features/regions.hpp"

#include <bit>

#include "bindings/common.hpp"

namespace svmcore::bindings {
namespace {

using features::RegionTree;

constexpr Index kRowsPerBlock = 8192;

template <class T>
py::array array_from(const std::vector<T>& values) {
  return py::array(std::ssize(values), values.data());
}

// The directions, levels, children and reaches.
py::tuple learn_regions(const Array<double>& sample, double rows, double overlap, bool along_axes) {
  require(sample.ndim() == 2 && sample.size() > 0 && rows >= 1 && overlap >= 0 && overlap <= 1000,
          "regions need a sample, at least a row each, and an overlap from 0 to 1000");
  const auto table = RowMatrix::Map(sample.data(), sample.shape(0), sample.shape(1));
  require(table.allFinite() && table.cwiseAbs().maxCoeff() < 1e100,
          "X is so large that its distances overflow; scale the features down");
  const RegionTree tree = run_released(1, [&](ThreadPool& pool) {
    return features::learn_regions(table, {rows, overlap, along_axes}, pool);
  });
  return py::make_tuple(tree.directions, array_from(tree.levels), array_from(tree.children),
                        array_from(tree.reaches));
}

RegionTree checked_tree(RowMatrix directions, const Array<double>& levels,
                        const Array<Index>& children, const Array<double>& reaches) {
  const auto copy = [](const auto& own) {
    return std::vector(own.data(), own.data() + own.size());
  };
  RegionTree tree{std::move(directions), copy(levels), copy(children), copy(reaches)};
  const Index nodes = levels.size();
  bool sound = tree.directions.rows() == nodes && children.size() == 2 * nodes &&
               reaches.size() == nodes + 1;
  std::vector<bool> has_parent(2 * nodes + 1);
  for (Index k = 0; sound && k < 2 * nodes; ++k) {
    const Index child = tree.children[k], place = child + nodes + 1;
    sound =
        child >= -1 - nodes && child < nodes && (child < 0 || child > k / 2) && !has_parent[place];
    if (sound) has_parent[place] = true;
  }
  require(sound, "the regions do not form a tree");
  return tree;
}

py::tuple route(const RegionTree& tree, const py::object& matrix, bool overlapping, int n_threads) {
  const HeldRows X(matrix);
  require(X.rows.cols() == tree.directions.cols(), "the regions do not have the features of X");
  const auto found = run_released(n_threads, [&](ThreadPool& pool) {
    return features::route(tree, X.rows, overlapping, pool);
  });
  return py::make_tuple(array_from(found.regions), array_from(found.offsets));
}

// 64 bits for each row that depend only on its numbers, whether it is dense, sparse or float32.
py::array row_hashes(const py::object& matrix, int n_threads) {
  const auto mix = [](std::uint64_t bits) {  // SplitMix64's
    bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9;
    bits = (bits ^ bits >> 27) * 0x94D049BB133111EB;
    return bits ^ bits >> 31;
  };
  const HeldRows X(matrix);
  IndexList hashes(X.rows.rows());
  run_released(n_threads, [&](ThreadPool& pool) {
    pool.for_blocks(X.rows.rows(), kRowsPerBlock, [&](Index begin, Index end) {
      X.rows.visit([&](const auto& view) {
        for (Index row = begin; row < end; ++row) {
          std::uint64_t hash = 0;
          view.for_each(row, [&](Index column, double value) {
            if (value != 0) hash += mix(mix(std::bit_cast<std::uint64_t>(value)) + column);
          });
          hashes[row] = Index(hash);
        }
      });
    });
  });
  return array_from(hashes);
}

}  // namespace

void bind_regions(py::module_& module) {
  module.def("row_hashes", row_hashes);
  module.def("learn_regions", learn_regions);
  py::class_<RegionTree>(module, "RegionTree", py::module_local())
      .def(py::init(&checked_tree))
      .def("route", route);
}

}  // namespace svmcore::bindings
