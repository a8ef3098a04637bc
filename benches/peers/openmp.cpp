// C++ counterparts of four benchmarks, as OpenMP tasks with the cutoffs of the Rust peers.
// Unlike those and the ParaSail programs, they check neither bounds nor overflow.
//
// Usage: openmp NAME SIZE

#include <algorithm>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <iterator>
#include <string>
#include <vector>

using Items = std::vector<int64_t>;

constexpr int64_t FIB_CUTOFF = 25;
constexpr size_t QUEENS_PARALLEL_ROWS = 3;
constexpr int64_t SORT_CUTOFF = 4096;

static int64_t fib(int64_t n) { return n < 2 ? n : fib(n - 1) + fib(n - 2); }

static int64_t fib_tasks(int64_t n) {
    if (n < FIB_CUTOFF) return fib(n);
    int64_t first;
#pragma omp task shared(first)
    first = fib_tasks(n - 1);
    int64_t second = fib_tasks(n - 2);
#pragma omp taskwait
    return first + second;
}

static bool is_safe(const Items& placed, int64_t column) {
    int64_t distance = placed.size();
    for (int64_t other : placed) {
        if (other == column || std::abs(other - column) == distance--) return false;
    }
    return true;
}

static int64_t queens(int64_t n, Items& placed) {
    if (int64_t(placed.size()) == n) return 1;
    int64_t solutions = 0;
    for (int64_t column = 0; column < n; column++) {
        if (!is_safe(placed, column)) continue;
        placed.push_back(column);
        solutions += queens(n, placed);
        placed.pop_back();
    }
    return solutions;
}

static int64_t queens_tasks(int64_t n, Items placed) {
    if (placed.size() >= QUEENS_PARALLEL_ROWS) return queens(n, placed);
    int64_t solutions = 0;
#pragma omp taskloop grainsize(1) reduction(+ : solutions)
    for (int64_t column = 0; column < n; column++) {
        if (!is_safe(placed, column)) continue;
        Items next = placed;
        next.push_back(column);
        solutions += queens_tasks(n, next);
    }
    return solutions;
}

template <typename Keep>
static Items filtered(const Items& items, Keep keep) {
    Items kept;
    std::copy_if(items.begin(), items.end(), std::back_inserter(kept), keep);
    return kept;
}

static Items sorted(Items items) {
    if (items.size() < 2) return items;
    int64_t pivot = items[(items.size() - 1) / 2];
    auto lower = [&] { return sorted(filtered(items, [=](int64_t x) { return x < pivot; })); };
    bool forks = int64_t(items.size()) >= SORT_CUTOFF;
    Items below;
    if (forks) {
#pragma omp task shared(below)
        below = lower();
    } else {
        below = lower();
    }
    Items same = filtered(items, [=](int64_t x) { return x == pivot; });
    Items above = sorted(filtered(items, [=](int64_t x) { return x > pivot; }));
    if (forks) {
#pragma omp taskwait
    }
    below.insert(below.end(), same.begin(), same.end());
    below.insert(below.end(), above.begin(), above.end());
    return below;
}

static void sort_in_place(int64_t* part, int64_t length) {
    if (length < 2) return;
    int64_t pivot = part[(length - 1) / 2], low = 0, high = length - 1;
    while (low <= high) {
        while (part[low] < pivot) low++;
        while (part[high] > pivot) high--;
        if (low <= high) std::swap(part[low++], part[high--]);
    }
    if (length >= SORT_CUTOFF) {
#pragma omp task
        sort_in_place(part, high + 1);
    } else {
        sort_in_place(part, high + 1);
    }
    sort_in_place(part + low, length - low);
}

static Items sort_input(int64_t n) {
    Items items(n);
    int64_t seed = 42;
    for (int64_t& item : items) item = (seed = seed * 48271 % 2147483647) % (4 * n);
    return items;
}

static void print_sorted(const Items& items) {
    int64_t check = 0;
    for (int64_t item : items) check = (check * 31 + item) % 1000000007;
    std::printf("length %zu checksum %ld\n", items.size(), check);
}

static bool run(const std::string& name, int64_t size) {
    if (name == "fib") {
        std::printf("fib %ld\n", fib_tasks(size));
    } else if (name == "nqueens") {
        std::printf("solutions %ld\n", queens_tasks(size, {}));
    } else if (name == "qsort_functional") {
        print_sorted(sorted(sort_input(size)));
    } else if (name == "qsort_inplace") {
        Items items = sort_input(size);
#pragma omp taskgroup
        sort_in_place(items.data(), size);
        print_sorted(items);
    } else {
        return false;
    }
    return true;
}

int main(int count, char** words) {
    bool known = false;
#pragma omp parallel
#pragma omp single
    known = count == 3 && run(words[1], std::atoll(words[2]));
    if (!known) std::fputs("usage: openmp fib|nqueens|qsort_functional|qsort_inplace SIZE\n", stderr);
    return known ? 0 : 2;
}
