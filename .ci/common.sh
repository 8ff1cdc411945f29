# Shared by the slow checks, which source it from the root of the repository.

# Installs those of these Debian packages that are missing.
need_debian() {
  local package missing=() sudo=()
  for package; do
    dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing+=("$package")
  done
  ((${#missing[@]})) || return 0
  ((EUID == 0)) || sudo=(sudo)
  "${sudo[@]}" apt-get update -qq
  "${sudo[@]}" apt-get install -qq --no-install-recommends "${missing[@]}"
}

# Activates an environment with the build's requirements and these further packages. It stays in
# build/, because a compiler cache needs the headers to keep their paths.
use_tools() {
  local tools=$PWD/build/tools requires
  unset PYTHONPATH
  [[ -x $tools/bin/uv ]] || { python3 -m venv "$tools" && "$tools/bin/pip" install --quiet uv; }
  source "$tools/bin/activate"
  mapfile -t requires < <(python -c "
import tomllib
print(*tomllib.load(open('pyproject.toml', 'rb'))['build-system']['requires'], sep='\n')")
  uv pip install --quiet "${requires[@]}" cmake ninja "$@"
  tools_site=$(python -c "import sysconfig; print(sysconfig.get_path('purelib'))")
}

# Builds in a configured CMake directory, and puts the whole package in the second directory.
install_package() {
  cmake --build "$1"
  rm -rf "$2/svmcore"
  cp -r python/svmcore "$2"
  find "$2/svmcore" -name '*.so' -delete  # those of a build in place
  cmake --install "$1" --prefix "$2"
}

# Prints the folder of conda-forge's Python of this version for this platform, such as win-64.
# Further arguments go to micromamba.
conda_python() {
  local prefix=$PWD/build/pythons/$1-$2 package=python
  [[ $1 != *t ]] || package=python-freethreading
  if [[ ! -e $prefix/complete ]]; then
    command -v micromamba > /dev/null || { echo "Python $1 for $2 needs micromamba." >&2; return 1; }
    micromamba create --quiet --yes --override-channels --channel conda-forge --prefix "$prefix" \
      --platform "$2" "${@:3}" "$package=${1%t}" >&2 && touch "$prefix/complete" || return
  fi
  echo "$prefix"
}

# Prints the path of a Python of this version, such as 3.14 or 3.14t: an installed one if possible.
host_python() {
  local prefix
  uv python find --system --no-project "$1" 2> /dev/null && return
  prefix=$(conda_python "$1" linux-64) && echo "$prefix/bin/python"
}

# Makes the Clang in the ziglang package the compiler, for this target. Call it after `use_tools`.
use_zig() {
  need_debian ccache
  uv pip install --quiet ziglang==0.15.2
  export ZIG=$tools_site/ziglang/zig ZIG_TARGET=$1
  export CXX=$PWD/.ci/zig-c++ CMAKE_CXX_COMPILER_LAUNCHER=ccache CCACHE_COMPILERTYPE=clang
  export CCACHE_COMPILERCHECK="cat %compiler%; $ZIG version; echo $ZIG_TARGET"
}

# Builds a wheel for another system into wheelhouse/, and prints its path. The arguments are the
# version of Python, the wheel's platform tag, and definitions for CMake as NAME=VALUE.
cross_wheel() {
  local version=$1 platform=$2 work=$PWD/build/$2 python wheel
  shift 2
  set -- SVMCORE_ISAS="${SVMCORE_ISA:-all}" SVMCORE_WERROR=ON PYBIND11_USE_CROSSCOMPILING=ON \
    PYTHON_IS_DEBUG=OFF PYTHON_MODULE_DEBUG_POSTFIX= "$@"
  rm -rf "$work/raw"
  mkdir -p wheelhouse
  python=$(host_python "$version") &&
    PYTHONPATH=$tools_site uv build --wheel --no-build-isolation --python "$python" \
      --out-dir "$work/raw" -C build-dir="$work/cmake" -C install.strip=false \
      "${@/#/-Ccmake.define.}" >&2 &&
    wheel=$(uvx --quiet wheel tags --remove --platform-tag "$platform" "$work"/raw/*.whl) &&
    mv "$work/raw/$wheel" wheelhouse && echo "wheelhouse/$wheel"
}
