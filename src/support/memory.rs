//! Reads what the system says about memory. All sizes are bytes.

use std::path::{Path, PathBuf};

/// Returns the resident memory of this process.
pub fn resident() -> Option<u64> {
    memory_stats::memory_stats().map(|stats| stats.physical_mem as u64)
}

/// Returns the most memory that this process has had resident. Only Linux tells.
pub fn peak() -> Option<u64> {
    kibibytes("/proc/self/status", "VmHWM:")
}

/// Returns the memory of the machine, or of the process's control groups if that is less. Only Linux tells.
pub fn installed() -> Option<u64> {
    let machine = kibibytes("/proc/meminfo", "MemTotal:")?;
    let read = |path: &Path| std::fs::read_to_string(path).unwrap_or_default();
    let files =
        limit_files(&read("/proc/self/cgroup".as_ref()), &read("/proc/self/mountinfo".as_ref()));
    files.iter().filter_map(|file| read(file).trim().parse().ok()).chain([machine]).min()
}

/// Returns the files that may limit the memory of a process: those of its group and of each group above it,
/// in version 1 or 2.
fn limit_files(groups: &str, mounts: &str) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for (mount, about) in mounts.lines().filter_map(|line| line.split_once(" - ")) {
        let (controller, file) = match about.split(' ').collect::<Vec<_>>()[..] {
            ["cgroup2", ..] => ("", "memory.max"),
            ["cgroup", _, options] if options.split(',').any(|it| it == "memory") => {
                ("memory", "memory.limit_in_bytes")
            }
            _ => continue,
        };
        let [_, _, _, root, place, ..] = mount.split(' ').collect::<Vec<_>>()[..] else { continue };
        let own = groups.lines().filter_map(|line| line.split_once(':')?.1.split_once(':'));
        for (_, group) in
            own.filter(|(controllers, _)| controllers.split(',').any(|it| it == controller))
        {
            let inside = Path::new(group).strip_prefix(root).unwrap_or(Path::new(""));
            files.extend(inside.ancestors().map(|folder| Path::new(place).join(folder).join(file)));
        }
    }
    files
}

/// Returns what `ulimit -v` and `ulimit -d` let the process map, if either is set. Only Linux tells.
pub fn address_space() -> Option<u64> {
    let limits = std::fs::read_to_string("/proc/self/limits").ok()?;
    let soft = |line: &str| {
        line.strip_prefix("Max address space")
            .or(line.strip_prefix("Max data size"))?
            .split_whitespace()
            .next()?
            .parse()
            .ok()
    };
    limits.lines().filter_map(soft).min()
}

fn kibibytes(path: &str, key: &str) -> Option<u64> {
    let text = std::fs::read_to_string(path).ok()?;
    let rest = text.lines().find_map(|line| line.strip_prefix(key))?;
    Some(rest.split_whitespace().next()?.parse::<u64>().ok()? << 10)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn limits_are_read_from_every_group_above_the_process() {
        let files = |groups: &str, mounts: &str| -> Vec<String> {
            limit_files(groups, mounts).iter().map(|it| it.display().to_string()).collect()
        };
        assert_eq!(
            files(
                "0::/slurm/job_7\n",
                "30 23 0:26 / /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw\n"
            ),
            [
                "/sys/fs/cgroup/slurm/job_7/memory.max",
                "/sys/fs/cgroup/slurm/memory.max",
                "/sys/fs/cgroup/memory.max"
            ]
        );
        let mounts = "1 0 0:1 /docker /cg/cpu rw - cgroup cgroup rw,cpu\n2 0 0:2 /docker /cg/mem rw - cgroup cgroup rw,memory\n";
        assert_eq!(
            files("5:cpu:/other\n4:memory:/docker/a\n", mounts),
            ["/cg/mem/a/memory.limit_in_bytes", "/cg/mem/memory.limit_in_bytes"]
        );
    }
}
