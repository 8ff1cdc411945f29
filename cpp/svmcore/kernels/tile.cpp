#include "svmcore/kernels/tile.hpp"

#include "svmcore/kernels/coefficients.hpp"

namespace svmcore {

template <class T>
Vector TargetRows<T>::multiply(Indices sources, const Vector& coefficients,
                               ThreadPool& pool) const {
  const std::vector<T> narrowed(coefficients.begin(), coefficients.end());
  Vector out = Vector::Zero(size());
  sweep(sources, pool, [&](const Tile<T>& tile) {
    add_weighted_rows<T>([&](Index s) { return tile.row(s); },
                         [&](Index s) { return narrowed[tile.first_source + s]; }, tile.sources,
                         out.data() + tile.first_target, tile.targets);
  });
  return out;
}

template <class T>
void TargetRows<T>::add_products(Indices sources, const Coefficients& coefficients, double* out,
                                 ThreadPool& pool) const {
  const std::vector<TileTerms>& terms = coefficients.tiles(pool);
  sweep(sources, pool, [&](const Tile<T>& tile) {
    terms[tile.first_source / kTileSources].template add<T>(
        [tile](Index s) { return tile.row(s); }, tile.targets, size(), out + tile.first_target);
  });
}

template <class T>
void TargetRows<T>::fill_row(Index source, T* out, ThreadPool& pool) const {
  sweep(Indices(&source, 1), pool, [=](const Tile<T>& tile) {
    std::copy_n(tile.values, tile.targets, out + tile.first_target);
  });
}

template <class T>
void TargetRows<T>::fill_rows(Indices sources, ThreadPool& pool,
                              const std::function<T*(Index)>& row_of) const {
  std::vector<T*> rows(sources.size());
  for (Index s = 0; s < std::ssize(sources); ++s) rows[s] = row_of(s);
  sweep(sources, pool, [&](const Tile<T>& tile) {
    for (Index s = 0; s < tile.sources; ++s) {
      T* out = rows[tile.first_source + s] + tile.first_target;
      if (tile.targets == kPanel<T>) {
        std::memcpy(out, tile.row(s), kPanel<T> * sizeof(T));  // of a fixed size, so inlined
      } else {
        std::copy_n(tile.row(s), tile.targets, out);
      }
    }
  });
}

template class TargetRows<float>;
template class TargetRows<double>;

}  // namespace svmcore
