"""Tables in the many forms in which people save them."""

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
GEOMETRY = "channel,azimuth_deg,elevation_deg,radius_m\n"


def as_people_save(rng, header, rows):
    """The table in a random dialect, with its rows and columns shuffled."""
    delimiter = rng.choice([",", ", ", ";", "\t", " ", "   "])
    mark = "." if "," in delimiter else rng.choice(".,")
    quote = '"' if delimiter in ",;" and rng.random() < 0.3 else ""
    case = rng.choice([str.lower, str.upper, str.title])
    order = rng.sample(range(len(header)), len(header))
    table = [[case(title) for title in header]]
    table += [[f"{v:.12g}".replace(".", mark) for v in row] for row in rng.sample(rows, len(rows))]
    lines = [delimiter.join(f"{quote}{row[i]}{quote}" for i in order) for row in table]
    for _ in range(rng.randrange(3)):
        lines.insert(rng.randrange(len(lines) + 1), rng.choice(["", delimiter * 3, "# a remark"]))
    lines[:0] = rng.choice([[], ["Messung in Köln, März"], ["sep=;"]])
    end = rng.choice(["\n", "\r\n", "\r"])
    return (end.join(lines) + rng.choice([end, ""])).encode(rng.choice(ENCODINGS))
