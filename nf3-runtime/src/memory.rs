//! How much more memory this process may take, where the system tells it.
//!
//! The `sysinfo` crate knows neither `ulimit` nor the limits of a nested control group, which are
//! the usual ones on a cluster.

use std::path::Path;

/// The address space that the allocator reserves for each thread, with the thread's stack.
const THREAD_RESERVE: f64 = (66 << 20) as f64;

/// In bytes. `threads` is how many the work may start.
pub fn available(threads: usize) -> Option<f64> {
    available_under(Path::new("/"), threads)
}

fn available_under(root: &Path, threads: usize) -> Option<f64> {
    let read = |path: &str| std::fs::read_to_string(root.join(path)).unwrap_or_default();
    let (machine, limits, status) = (read("proc/meminfo"), read("proc/self/limits"), read("proc/self/status"));
    let used = |label: &str| 1024.0 * number_after(&status, label).unwrap_or(0.0);
    let unstarted = (threads as f64 + 1.0 - number_after(&status, "Threads:").unwrap_or(1.0)).max(0.0);
    let left = [
        number_after(&machine, "MemTotal:").map(|total| 1024.0 * total - used("RssAnon:")),
        number_after(&limits, "Max address space").map(|most| most - used("VmSize:") - unstarted * THREAD_RESERVE),
        number_after(&limits, "Max data size").map(|most| most - used("VmData:")),
        control_group_limit(root, &read("proc/self/cgroup")).map(|most| most - used("RssAnon:")),
    ];
    left.into_iter().flatten().reduce(f64::min)
}

fn number_after(text: &str, label: &str) -> Option<f64> {
    text.split_once(label)?.1.split_whitespace().next()?.parse().ok()
}

/// The least limit on this process's group or on any above it, in either version of cgroups.
fn control_group_limit(root: &Path, membership: &str) -> Option<f64> {
    let limit_file = |line: &str| match line.splitn(3, ':').collect::<Vec<_>>()[..] {
        [_, "", group] => Some(("sys/fs/cgroup", group.to_owned(), "memory.max")),
        [_, controllers, group] if controllers.split(',').any(|name| name == "memory") => {
            Some(("sys/fs/cgroup/memory", group.to_owned(), "memory.limit_in_bytes"))
        }
        _ => None,
    };
    let mut least = None;
    for (mount, group, file) in membership.lines().filter_map(limit_file) {
        for group in Path::new(group.trim_start_matches('/')).ancestors() {
            let text = std::fs::read_to_string(root.join(mount).join(group).join(file)).unwrap_or_default();
            least = number_after(&text, "").into_iter().chain(least).reduce(f64::min);
        }
    }
    least
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tightest_of_all_limits_counts() {
        let root = tempfile::tempdir().unwrap();
        let with = |path: &str, text: &str| {
            let path = root.path().join(path);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
            available_under(root.path(), 0)
        };
        assert_eq!(with("proc/self/status", "VmSize:\t 100 kB\nRssAnon:\t 1 kB\nThreads:\t1\n"), None);
        assert_eq!(with("proc/meminfo", "MemTotal:  9001 kB\n"), Some(9000.0 * 1024.0));
        with("proc/self/cgroup", "4:cpu,memory:/slurm/job\n0::/user/job/step\n");
        assert_eq!(with("sys/fs/cgroup/user/job/step/memory.max", "max\n"), Some(9000.0 * 1024.0));
        assert_eq!(with("sys/fs/cgroup/user/job/memory.max", "801024\n"), Some(8e5));
        assert_eq!(with("sys/fs/cgroup/memory/slurm/memory.limit_in_bytes", "701024\n"), Some(7e5));
        assert_eq!(
            with("proc/self/limits", "Max data size  unlimited  unlimited\nMax address space  602400  unlimited\n"),
            Some(5e5)
        );
    }
}
