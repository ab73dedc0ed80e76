"""What users may rely on. A name may be added here, and never removed."""

import importlib
import inspect
import pkgutil

import dmtsim

PUBLIC = {
    "dmtsim.cli": "main",
    "dmtsim": "run load_results Results load_scenario Scenario build_link Link explore "
    "InputError RunError __version__ register_equalizer register_loading register_noise register_stage "
    "register_balancing register_precoder forecast_line LineForecast "
    "register_code register_detector register_transform sample_dump probe train Training receive Reception",
    "dmtsim.transforms": "get_transform register_transform transform_names count_operations Transform",
    "dmtsim.channel": "Loop Segment Bt0Cable TnoCable get_cable get_loop add_noise next_dbm_hz fext_dbm_hz "
    "hybrid_gain resample Joint WetCable",
    "dmtsim.coding": "crc8 scramble descramble ReedSolomon interleave deinterleave TrellisCode Ldpc",
    "dmtsim.modem": "BitTable design_teq estimate_feq load_bits Mapper hermitian add_prefix remove_prefix "
    "TimingLoop estimate_clock_offset AdaptiveFeq train_echo_canceller SnrMonitor swap_bits",
    "dmtsim.binder": "balance Balanced rate_region design_precoder Precoder",
    "dmtsim.paper": "accuracy_against_cost export_c mdct_matrix mdst_matrix ifft_matrix fft_matrix",
    "dmtsim.line": "analyse_line LineAnalysis export_dump",
}


def test_each_package_exports_exactly_these_names():
    packages = [each.name for each in pkgutil.walk_packages(dmtsim.__path__, "dmtsim.") if each.ispkg]
    for name in ["dmtsim", *packages]:
        package = importlib.import_module(name)
        assert sorted(package.__all__) == sorted(PUBLIC.get(name, "").split()), name
        assert all(hasattr(package, each) for each in package.__all__)


def test_arguments_keep_their_names():
    def arguments(function):
        return " ".join(inspect.signature(function).parameters)

    assert arguments(dmtsim.run) == "source out overrides workers scheduler progress"
    assert arguments(dmtsim.load_scenario) == arguments(dmtsim.build_link) == "source overrides"
    assert arguments(dmtsim.probe) == "source overrides"
    assert arguments(dmtsim.train) == "source recording sample_rate_hz channel transmission overrides"
    assert arguments(dmtsim.receive) == "source recording sample_rate_hz sent channel transmission overrides"
    assert arguments(dmtsim.Link.signals) == "self symbols first_symbol"


def test_the_blocks_arguments_keep_their_names():
    pinned = {
        "Link.data_set": "symbols first_symbol",
        "Link.transmit": "data whiten",
        "Link.propagate": "samples seed",
        "Link.receive": "samples",
        "Link.send": "data whiten seed",
        "Link.impulse_response": "",
        "Link.plot_constellation": "tone symbols",
        "Link.plot_errors": "symbols",
        **{f"Link.plot_{kind}": "" for kind in ("tones", "loss", "equalizer", "papr", "spectrum")},
        **{
            f"Results.plot_{kind}": "others x point"
            for kind in ("ber", "fer", "rate", "throughput", "information", "margin")
        },
        **{
            f"Results.plot_{kind}": "others point"
            for kind in ("tones", "loss", "errors", "equalizer", "papr", "timing", "timeline", "delay")
        },
        "Results.line": "number",
        "Results.to_frame": "lines",
        "Results.plot_line_rates": "others x point",
        "Results.plot_line_spectra": "point",
        "Results.plot_rate_region": "others point",
        "Link.plot_line_rates": "",
        "Link.plot_line_spectra": "",
        "Results.plot_spectrum": "point",
        "Results.plot_constellation": "tone point symbols",
        "Results.save_tones": "path point",
        "modem.Mapper": "bits mapping",
        "modem.Mapper.map": "bits",
        "modem.Mapper.demap": "points",
        "modem.Mapper.llr": "points noise_variance exact",
        "modem.Mapper.bit_error_rate": "snr_db",
        "modem.hermitian": "tones",
        "modem.add_prefix": "samples length",
        "modem.remove_prefix": "symbols length",
        "modem.TimingLoop": "bandwidth interval frequency",
        "modem.TimingLoop.update": "error",
        "modem.estimate_clock_offset": "spectra lag",
        "modem.AdaptiveFeq": "factors step",
        "modem.AdaptiveFeq.equalize": "received",
        "modem.AdaptiveFeq.update": "points decided",
        "modem.SnrMonitor": "tones memory",
        "modem.SnrMonitor.update": "points decided",
        "modem.SnrMonitor.snr_db": "energy",
        "modem.swap_bits": "snr_db table threshold_db gap_db",
        "modem.train_echo_canceller": "sent received taps",
        "channel.resample": "samples instants",
        "channel.hybrid_gain": "loop frequency_hz balance_ohm",
        "channel.Loop.input_impedance": "frequency_hz termination_ohm",
        "channel.Segment": "cable length_m bridged_tap",
        "channel.Joint": "resistance_ohm capacitance_f",
        "channel.WetCable": "dry capacitance_ratio loss_tangent",
        "channel.Loop": "segments",
        "channel.Loop.insertion_gain": "frequency_hz termination_ohm",
        "channel.Loop.impulse_response": "sample_rate_hz",
        "channel.add_noise": "samples variance psd_dbm_hz sample_rate_hz seed",
        "channel.next_dbm_hz": "frequency_hz disturber count",
        "channel.fext_dbm_hz": "frequency_hz disturber count loop",
        "binder.balance": "gains noise_dbm_hz tone_spacing_hz power_dbm gap_db target_bits method "
        "mask_dbm_hz min_bits max_bits weights",
        "binder.rate_region": "gains method points groups settings",
        "coding.ReedSolomon": "n r",
        "coding.Ldpc": "matrix iterations algorithm schedule scale",
        "coding.Ldpc.encode": "bits",
        "coding.Ldpc.decode": "llrs",
        "coding.interleave": "blocks depth",
        "coding.deinterleave": "stream n depth",
        "coding.TrellisCode": "bits_per_tone tone_ordering",
        "coding.TrellisCode.decode": "points noise_variance",
    }
    for name, expected in pinned.items():
        parameters = inspect.signature(pkgutil.resolve_name(f"dmtsim.{name}")).parameters
        assert [each for each in parameters if each != "self"] == expected.split(), name
