from pathlib import Path

CHANNEL = int(Path(__file__).with_name("channel.txt").read_text())
