//! Real devices against the CPU: a wgpu adapter, and burn servers that these tests start on loopback.
//!
//! `.ci/devices` builds the server and runs them.

use std::io::{BufRead, BufReader};
use std::ops::ControlFlow;
use std::process::{Child, Command, Stdio};

use proxflow::data::{Evolving, starts};
use proxflow::energy::{Interaction, Kl, PowerLaw};
use proxflow::io::Model;
use proxflow::operator::NetworkConfig;
use proxflow::train::Schedule;
use proxflow::{
    Device, Energy, Error, Evolution, Gaussian, Jko, Learner, Network, Operator, Params, Problem, ProblemBatch,
    ProximalObjective, Random, Result, Settings, Solver, Tensor, Trainer, device,
};

type Family = fn(&mut Random) -> Result<Problem>;

fn swarm(random: &mut Random) -> Result<Problem> {
    let cloud = starts::rectangle(&[-1.0, -0.5], &[1.0, 0.7], 48, random)?;
    Ok(Problem::new(cloud, 0.5).with("p", random.uniform(0.2, 0.8)).with("q", random.uniform(2.0, 4.0)))
}

fn diffusion(random: &mut Random) -> Result<Problem> {
    let target = Gaussian::isotropic(&[random.uniform(0.5, 1.0), -0.5], 0.7)?;
    let cloud = starts::gaussian(&Gaussian::standard(2)?, 48, random)?;
    Ok(Problem::new(cloud, 0.05).with_params(Params::new().with_target(&target.into())))
}

fn trainer<E: Energy>(energy: E, family: Family, devices: &[Device]) -> Trainer<Jko<E>, Network> {
    let network = Network::new(NetworkConfig::default().width(8).rounds(2), 0).unwrap();
    let data = Evolving::new(family).trajectories(2).steps(1);
    let settings = Settings::default().updates(6).inner_updates(3).batch(4).micro_batch(2);
    let trainer = Trainer::new(Jko::new(energy), network, data, settings.schedule(Schedule::Constant { rate: 5e-3 }));
    trainer.unwrap().devices(devices.to_vec()).unwrap()
}

fn values<const D: usize>(tensor: Tensor<D>) -> Vec<f64> {
    tensor.try_into_vec_as().unwrap()
}

fn weights(network: &Network) -> Vec<f64> {
    network.weights().into_iter().flat_map(values).collect()
}

fn less(after: &[f64], before: &[f64]) -> Vec<f64> {
    after.iter().zip(before).map(|(after, before)| after - before).collect()
}

#[track_caller]
fn agree(what: &str, ours: &[f64], cpu: &[f64], limit: f64) {
    assert_eq!(ours.len(), cpu.len());
    let error: f64 = less(ours, cpu).iter().map(|gap| gap * gap).sum();
    let gap = (error / cpu.iter().map(|b| b * b).sum::<f64>()).sqrt();
    println!("{what}: relative difference {gap:.1e}");
    assert!(gap < limit, "{what} differs by {gap}");
}

/// What three guarded steps do to the positions and to the log-density.
fn changes(energy: &dyn Energy, operator: &dyn Operator, problem: &Problem, device: &Device) -> [Vec<f64>; 2] {
    let objective = Jko::new(energy);
    let mut evolution = Evolution::new(&objective, operator, std::slice::from_ref(problem), device).unwrap();
    (0..3).for_each(|_| drop(evolution.step().unwrap()));
    let (start, end) = (&problem.state, evolution.states().unwrap().remove(0));
    let densities = [&end, start].map(|cloud| cloud.log_density().unwrap_or_default());
    [less(end.positions(), start.positions()), less(densities[0], densities[1])]
}

fn training_and_rollout_agree(name: &str, energy: &dyn Energy, family: Family, limit: f64) {
    let [(losses, path), (cpu_losses, cpu_path)] = ["wgpu", "cpu"].map(|name| {
        let (mut trainer, mut losses) = (trainer(energy, family, &[device::parse(name).unwrap()]), Vec::new());
        while let Some(update) = trainer.step().unwrap() {
            losses.push(update.loss);
        }
        let path = tempfile::NamedTempFile::new().unwrap().into_temp_path();
        trainer.save(&path).unwrap();
        (losses, path)
    });
    agree(&format!("{name}, losses"), &losses, &cpu_losses, limit);

    // Each model runs on the device that it was not trained on, beside the same model at home.
    let problem = family(&mut Random::new(7)).unwrap();
    for path in [path, cpu_path] {
        let network = Model::<Network>::load(&path, energy).unwrap().operator;
        let [ours, cpu] =
            ["wgpu", "cpu"].map(|name| changes(energy, &network, &problem, &device::parse(name).unwrap()));
        agree(&format!("{name}, displacement"), &ours[0], &cpu[0], limit);
        if problem.state.log_density().is_some() {
            agree(&format!("{name}, change of log-density"), &ours[1], &cpu[1], limit);
        }
    }
}

#[test]
fn wgpu_trains_and_evolves_a_swarm() {
    training_and_rollout_agree("swarm", &PowerLaw::new(), swarm, 1e-4);
}

#[test]
fn wgpu_trains_and_evolves_a_density() {
    // The network's least-squares fits magnify the rounding of `f32` states.
    training_and_rollout_agree("density", &Kl::mixture(), diffusion, 5e-3);
}

#[test]
fn wgpu_sums_pairs_and_solves() {
    let mut random = Random::new(1);
    // More pairs than one tile holds.
    let large = starts::triangle([[0.0, 0.0], [2.0, 0.1], [0.3, 1.0]], 2100, &mut random).unwrap();
    let problem = Problem::new(large, 1.0).with("p", 0.5).with("q", 3.0);
    let (linear, log) = (PowerLaw::new().representatives(24), Interaction::new("log", |r, _| Ok(r.log())));
    for energy in [&PowerLaw::new() as &dyn Energy, &linear, &log] {
        let [ours, cpu] = ["wgpu", "cpu"].map(|name| {
            let batch = ProblemBatch::stack(std::slice::from_ref(&problem), &device::parse(name).unwrap()).unwrap();
            Jko::new(energy).evaluate(&batch.state, &batch.params).unwrap()
        });
        agree(&format!("{}, energy", energy.name()), &values(ours.energy), &values(cpu.energy), 1e-5);
        agree(&format!("{}, force", energy.name()), &values(ours.force), &values(cpu.force), 1e-5);
    }
    let problem = swarm(&mut random).unwrap();
    let solve = |name| changes(&PowerLaw::new(), &Solver::new(), &problem, &device::parse(name).unwrap());
    agree("solver", &solve("wgpu")[0], &solve("cpu")[0], 1e-4);
    assert!(device::parse("wgpu:99").unwrap_err().to_string().contains("is absent"));
}

#[test]
fn the_cpu_and_wgpu_share_an_update() {
    let losses = |names| {
        let mut trainer = trainer(PowerLaw::new(), swarm, &device::parse_list(names).unwrap());
        [(); 3].map(|()| trainer.step().unwrap().unwrap().loss)
    };
    agree("losses on cpu,wgpu", &losses("cpu,wgpu"), &losses("cpu"), 1e-4);
}

/// A process of `examples/serve.rs`, on a loopback port that the system chose.
struct Server {
    process: Child,
    address: String,
}

impl Server {
    fn start() -> Self {
        let program = std::env::current_exe().unwrap().with_file_name("../examples/serve");
        let command = Command::new(program).arg("127.0.0.1:0").stdout(Stdio::piped()).spawn();
        let mut server = Self { process: command.expect(".ci/devices builds the server"), address: String::new() };
        let (out, (sender, first)) = (server.process.stdout.take().unwrap(), std::sync::mpsc::channel());
        std::thread::spawn(move || BufReader::new(out).lines().for_each(|line| drop(sender.send(line))));
        server.address = first.recv_timeout(std::time::Duration::from_secs(300)).unwrap().unwrap();
        server
    }

    fn device(&self) -> Device {
        device::parse(self.address.trim()).unwrap()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.process.kill().and_then(|()| self.process.wait());
    }
}

#[test]
fn two_servers_make_the_updates_of_one() {
    let servers = [Server::start(), Server::start()];
    let devices = servers.each_ref().map(Server::device);
    let train = |devices: &[Device]| weights(&trainer(PowerLaw::new(), swarm, devices).train().unwrap());
    let (two, one) = (train(&devices), train(&devices[..1]));
    assert_eq!(two, one);
    let start = weights(trainer(PowerLaw::new(), swarm, &[Device::flex()]).operator());
    agree("change of weights on two servers", &less(&two, &start), &less(&train(&[Device::flex()]), &start), 1e-4);
    let absent = device::parse(&format!("{}#5", servers[0].address.trim())).unwrap_err();
    assert!(absent.to_string().contains("cannot be used"), "{absent}");
}

#[test]
fn a_lost_server_ends_in_an_error_and_the_checkpoint_goes_on() {
    for lost in 0..2 {
        let mut servers = vec![Server::start(), Server::start()];
        let devices: Vec<_> = servers.iter().map(Server::device).collect();
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("swarm.checkpoint");
        let mut first = trainer(PowerLaw::new(), swarm, &devices);
        first.run(|update| if update.number < 2 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }).unwrap();
        first.save_checkpoint(&path).unwrap();
        let saved = std::fs::read(&path).unwrap();

        drop(servers.remove(lost));
        let error = first.step().unwrap_err();
        println!("without server {lost}: {error}");
        assert!(matches!(error, Error::Device(_)), "{error}");
        // The first server holds the weights, so without it there is nothing to save.
        assert_eq!(first.save_checkpoint(&path).is_err(), lost == 0);
        assert!(lost == 1 || std::fs::read(&path).unwrap() == saved);

        let fresh = || trainer(PowerLaw::new(), swarm, &[servers[0].device()]);
        assert_eq!(weights(&fresh().resume(&path).unwrap().train().unwrap()), weights(&fresh().train().unwrap()));
    }
}
