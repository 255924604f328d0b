"""`metvigil worker`."""

from metvigil_service.cli.options import Config, DataDir, RedisUrl


def worker(data_dir: DataDir = None, redis_url: RedisUrl = None, config: Config = None) -> None:
    """Run the slow work alone: the hour and day stages, silence and deliveries."""
    from metvigil_service.settings import load_settings
    from metvigil_service.tasks import run
    from metvigil_service.worker.runner import work_until_stopped

    run(work_until_stopped(load_settings(config, data_dir=data_dir, redis_url=redis_url)))
