// Run by CMake, to build only what this machine uses.
#include <cstdio>

#include "level.hpp"

int main() { std::fputs(svmcore::widest_instruction_set(), stdout); }
