"""AirSim's `airsim_rec.txt`. Clock: Unix time in ms. Metres north, east and down from the start."""

from fastop.files.tracks.log import Fields, Log


def describe(fields: Fields) -> Log | None:
    if not fields.has("TimeStamp", "POS_X", "POS_Y", "POS_Z", "Q_W") or not fields.has_any(
        "VehicleName", "ImageFile"
    ):
        return None
    return fields.log(
        "an AirSim recording", time="TimeStamp (ms)", north="POS_X (m)", east="POS_Y (m)", down="POS_Z (m)"
    )
