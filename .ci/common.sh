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
