package schedulers

import (
	"fmt"
	"slices"
	"strings"
	"sync"
)

// Layer is the kind of block layer that a scheduler runs in.
type Layer uint8

const (
	// SingleQueue follows Linux 2.6.24.
	SingleQueue Layer = iota
	// MultiQueue follows blk-mq in Linux 6.12.
	MultiQueue
)

// Definition describes a scheduler to the registry.
type Definition struct {
	Name    string
	Aliases []string
	// Summary is one line for `blksim list schedulers`.
	Summary string
	Layer   Layer
	// New builds the scheduler. It is also called just to learn the tunables.
	New func(Env) Scheduler
}

var (
	registryLock sync.RWMutex
	registry     []Definition
)

// Register makes a scheduler available by name. It panics if the name is taken.
func Register(d Definition) {
	registryLock.Lock()
	defer registryLock.Unlock()
	for _, name := range append([]string{d.Name}, d.Aliases...) {
		if _, taken := find(name); taken {
			panic(fmt.Sprintf("schedulers: %q is registered twice", name))
		}
	}
	registry = append(registry, d)
	slices.SortFunc(registry, func(a, b Definition) int { return strings.Compare(a.Name, b.Name) })
}

// All returns the registered schedulers, by name.
func All() []Definition {
	registryLock.RLock()
	defer registryLock.RUnlock()
	return slices.Clone(registry)
}

// Lookup finds a scheduler by its name or an alias.
func Lookup(name string) (Definition, bool) {
	registryLock.RLock()
	defer registryLock.RUnlock()
	return find(name)
}

func find(name string) (Definition, bool) {
	for _, d := range registry {
		if strings.EqualFold(d.Name, name) || slices.Contains(d.Aliases, name) {
			return d, true
		}
	}
	return Definition{}, false
}
