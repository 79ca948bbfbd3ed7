package fio

import (
	"math"
	"math/bits"
	"math/rand/v2"
	"strconv"
	"strings"

	"blksim/blockio"
)

// popularity picks one of n places, some of which are picked more often than others.
type popularity interface {
	pick(n uint64, random *rand.Rand) uint64
}

func setDistribution(j *job, v *value) {
	name, rest, _ := strings.Cut(v.text, ":")
	parameter := func(fallback, low, high float64) float64 {
		if rest == "" {
			return fallback
		}
		x, err := strconv.ParseFloat(rest, 64)
		if err != nil || !(x > low && x < high) {
			v.fail("%s takes one number above %g and below %g", name, low, high)
		}
		return x
	}
	j.popularity, j.zoned = nil, nil
	switch name {
	case "random":
	case "zipf":
		theta := parameter(1.1, 0, 100)
		if theta == 1 {
			v.fail("fio does not allow a theta of 1")
		}
		j.popularity = newZipf(theta)
	case "pareto":
		share := parameter(0.2, 0, 1)
		j.popularity = pareto(math.Log(share) / math.Log(1-share))
	case "normal":
		j.popularity = normal(max(parameter(0, -1, 100), 0) / 100)
	case "zoned", "zoned_abs":
		j.zoned = v.zones(rest, name == "zoned_abs")
	default:
		v.fail("the values modelled are random, zipf, pareto, normal, zoned and zoned_abs")
	}
}

// scatter gives each rank of popularity a place of its own, so that the popular ones are not neighbours.
func scatter(rank float64, n uint64) uint64 {
	// A prime above any n makes this one to one.
	const prime = 11400714819323198549
	high, low := bits.Mul64(uint64(min(max(rank, 0), float64(n-1)))+1, prime)
	return bits.Rem64(high, low, n)
}

// zipf picks the place of rank k in proportion to 1/k^theta.
type zipf struct {
	theta float64
	// head has the running total of the first ranks' weights. Beyond those, an integral stands in for the sum.
	head [16]float64
}

func newZipf(theta float64) *zipf {
	z, total := &zipf{theta: theta}, 0.0
	for k := range z.head {
		total += math.Pow(float64(k+1), -theta)
		z.head[k] = total
	}
	return z
}

func (z *zipf) pick(n uint64, random *rand.Rand) uint64 {
	exact, rise := min(n, uint64(len(z.head))), 1-z.theta
	edge := math.Pow(float64(exact)+0.5, rise)
	draw := random.Float64() * (z.head[exact-1] + (math.Pow(float64(n)+0.5, rise)-edge)/rise)
	for k, total := range z.head[:exact] {
		if draw < total {
			return scatter(float64(k), n)
		}
	}
	return scatter(math.Pow(edge+(draw-z.head[exact-1])*rise, 1/rise)-0.5, n)
}

// pareto is the power to which a uniform draw is raised.
type pareto float64

func (p pareto) pick(n uint64, random *rand.Rand) uint64 {
	return scatter(float64(n-1)*math.Pow(random.Float64(), float64(p)), n)
}

// normal is a bell with a deviation of a twelfth of the places, blurred by up to this share of them.
type normal float64

func (blur normal) pick(n uint64, random *rand.Rand) uint64 {
	share := 0.5 + random.NormFloat64()/12 + min(float64(blur), 0.5)*(random.Float64()-0.5)
	return scatter(share*float64(n), n)
}

// zones divides a region into consecutive parts, each with its share of the requests.
type zones []zone

type zone struct {
	accessPercent float64
	// length is a percentage of the region, or bytes.
	length float64
}

// zoned has zones for each operation, which may be given in bytes.
type zoned struct {
	byOp     [dataOps]zones
	absolute bool
}

// pick returns one of the n places in a region of some bytes.
func (z *zoned) pick(op blockio.Op, n uint64, bytes int64, random *rand.Rand) uint64 {
	all, whole := z.byOp[op], 100.0
	if z.absolute {
		whole = float64(bytes)
	}
	draw, start := 100*random.Float64(), 0.0
	for i, part := range all {
		if draw -= part.accessPercent; draw < 0 || i == len(all)-1 {
			return min(uint64((start+part.length*random.Float64())/whole*float64(n)), n-1)
		}
		start += part.length
	}
	return random.Uint64N(n)
}

// zones reads access/size:access/size. Percentages that are left blank share what remains.
func (v *value) zones(text string, absolute bool) *zoned {
	z := &zoned{absolute: absolute}
	list := value{text: text}
	list.eachOp(func(op blockio.Op, text string) {
		var access, lengths []string
		for part := range strings.SplitSeq(text, ":") {
			a, l, _ := strings.Cut(part, "/")
			access, lengths = append(access, a), append(lengths, l)
		}
		for i, percent := range v.percentages(access) {
			z.byOp[op] = append(z.byOp[op], zone{accessPercent: percent})
			if absolute {
				z.byOp[op][i].length = float64(v.numberIn(lengths[i], 1, maxBytes))
			}
		}
		if !absolute {
			for i, percent := range v.percentages(lengths) {
				z.byOp[op][i].length = percent
			}
		}
	})
	if list.err != nil {
		v.fail("want zones such as zoned:60/10:40/90")
	}
	return z
}
