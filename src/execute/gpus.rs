//! Sharing this machine's GPUs among the jobs that ask for some.

use std::process::{Command, Stdio};

use crate::text;

pub struct Gpus {
    /// Each device as `CUDA_VISIBLE_DEVICES` names it, and whether a job has it.
    devices: Vec<(String, bool)>,
}

impl Gpus {
    /// The devices in `CUDA_VISIBLE_DEVICES`, or else those that `nvidia-smi` lists, or `None` if neither is there.
    pub fn find() -> Option<Self> {
        let names: Vec<String> = match std::env::var("CUDA_VISIBLE_DEVICES") {
            // CUDA ignores an invalid index, such as -1, and all that follow it.
            Ok(listed) => (listed.split(',').map(str::trim))
                .take_while(|name| !name.is_empty() && !name.starts_with('-'))
                .map(str::to_owned)
                .collect(),
            Err(_) => {
                let listed = Command::new("nvidia-smi").arg("-L").stdin(Stdio::null()).output().ok()?;
                let text = listed.status.success().then(|| String::from_utf8_lossy(&listed.stdout))?;
                return Some(Self::numbered(text.lines().filter(|line| line.starts_with("GPU ")).count()));
            }
        };
        Some(Self { devices: names.into_iter().map(|name| (name, false)).collect() })
    }

    pub fn numbered(count: usize) -> Self {
        Self { devices: (0..count).map(|index| (index.to_string(), false)).collect() }
    }

    /// Takes `count` devices and returns their names, or `None` while too few are free. The
    /// error says that there will never be enough.
    pub fn take(&mut self, count: usize) -> Result<Option<Vec<String>>, String> {
        if count > self.devices.len() {
            let (asked, present) = (text::count(count, "GPU"), self.devices.len());
            return Err(format!("it asks for {asked}, and this run can use {present}; `--gpus N` changes the request"));
        }
        let free: Vec<_> = self.devices.iter_mut().filter(|(_, is_taken)| !is_taken).take(count).collect();
        if free.len() < count {
            return Ok(None);
        }
        let take = |(name, is_taken): &mut (String, bool)| {
            *is_taken = true;
            name.clone()
        };
        Ok(Some(free.into_iter().map(take).collect()))
    }

    /// Frees the devices that [`Self::take`] returned.
    pub fn give_back(&mut self, taken: &[String]) {
        for (name, is_taken) in &mut self.devices {
            *is_taken &= !taken.contains(name);
        }
    }
}
