// Package controller makes an array of member devices into one [blockio.Device].
//
// Every controller drives the members through the same engine, which runs the
// plans of package raidplan. The plain controller is that engine alone; p600 and
// md put their caches in front of it.
package controller

import (
	"blksim/blockio"
	"blksim/internal/spec"
	"blksim/raidmap"
)

// builder makes a controller, given an array that knows its members' size.
type builder func(*blockio.Clock, *raidmap.Array, []blockio.Device) blockio.Device

type kind struct {
	name, summary string
	software      bool
	// configure reads the settings.
	configure func(*spec.Spec) builder
}

var kinds = []kind{
	{"plain", "no cache and no overheads: the members set the pace", false, configurePlain},
	{"p600", "HP Smart Array P600: a battery-backed cache with read-ahead and write-back", false, configureP600},
	{"p600-fitted", "the P600 as fitted to the thesis's figures: it sorts buffered writes, but does not join them", false, configureFittedP600},
	{"md", "Linux software RAID, with a block layer and --member-scheduler on each member", true, configureMD},
}

// Config is a kind of controller with its settings.
type Config struct {
	text     string
	software bool
	build    builder
}

// Parse reads a spec such as p600:write_back=false.
func Parse(text string) (Config, error) {
	s, err := spec.Parse(text)
	if err != nil {
		return Config{}, err
	}
	var names []string
	for _, k := range kinds {
		if k.name == s.Name {
			return Config{s.String(), k.software, k.configure(s)}, s.Err()
		}
		names = append(names, k.name)
	}
	return Config{}, spec.UnknownName("controller", s.Name, names)
}

// List describes the controllers that Parse accepts.
func List() []spec.Listing {
	listings := make([]spec.Listing, len(kinds))
	for i, k := range kinds {
		s := &spec.Spec{Name: k.name}
		k.configure(s)
		listings[i] = spec.Listing{Name: k.name, Summary: k.summary, Params: s.Declared()}
	}
	return listings
}

// Params describes the settings of the controller with a name.
func Params(name string) []spec.Param {
	for _, listing := range List() {
		if listing.Name == name {
			return listing.Params
		}
	}
	return nil
}

// String returns the spec, with its keys sorted.
func (c Config) String() string { return c.text }

// Software reports whether the array runs in the host, with a block layer on each member.
func (c Config) Software() bool { return c.software }

// New returns the array as a device. There must be a member for each of the
// array's disks: that of a failed disk is the spare that a rebuild fills.
func (c Config) New(clock *blockio.Clock, array *raidmap.Array, members []blockio.Device) blockio.Device {
	size := members[0].Info().Capacity
	for _, m := range members[1:] {
		size = min(size, m.Info().Capacity)
	}
	return c.build(clock, array.Sized(size), members)
}

func configurePlain(s *spec.Spec) builder {
	balance := readBalance(s)
	return func(clock *blockio.Clock, array *raidmap.Array, members []blockio.Device) blockio.Device {
		if len(members) == 1 {
			return members[0]
		}
		return newEngine(clock, array, members, balance)
	}
}
