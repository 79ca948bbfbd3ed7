package bfq

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"testing"
)

// walkTree checks a subtree's links, colours and summaries. It returns its black height, and appends its nodes in order.
func walkTree(t *testing.T, n, parent *node, order *[]*node) int {
	if n == nil {
		return 0
	}
	first := len(*order)
	height := walkTree(t, n.child[lowSide], n, order)
	*order = append(*order, n)
	if walkTree(t, n.child[highSide], n, order) != height || n.parent != parent || n.red && parent.isRed() {
		t.Fatalf("the tree is malformed at key %d", n.key)
	}
	earliest := slices.MinFunc((*order)[first:], func(a, b *node) int { return cmp.Compare(a.start, b.start) })
	if n.earliest != earliest.start {
		t.Fatalf("key %d: earliest is %d, want %d", n.key, n.earliest, earliest.start)
	}
	if n.red {
		return height
	}
	return height + 1
}

func TestBFQTreeStaysBalancedAndOrdered(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var tree tree
	var want []*node
	for range 10_000 {
		if random.IntN(120) < len(want) {
			i := random.IntN(len(want))
			tree.remove(want[i])
			want = slices.Delete(want, i, i+1)
		} else {
			want = append(want, new(node))
			tree.insert(want[len(want)-1], nil, virtualTime(random.IntN(200)), virtualTime(random.IntN(1000)))
			slices.SortStableFunc(want, func(a, b *node) int { return cmp.Compare(a.key, b.key) })
		}
		var got []*node
		if walkTree(t, tree.root, nil, &got); !slices.Equal(got, want) {
			t.Fatal("the nodes are not in order of key and then insertion")
		}
		if tree.empty() {
			continue
		}
		if now := tree.root.earliest + virtualTime(random.IntN(100)); tree.firstStarted(now).start > now {
			t.Fatal("firstStarted returned a node that has not started")
		}
		key := virtualTime(random.IntN(200))
		distance := func(n *node) virtualTime { return max(n.key-key, key-n.key) }
		best := slices.MinFunc(want, func(a, b *node) int { return cmp.Compare(distance(a), distance(b)) })
		if got := tree.nearest(key); distance(got) != distance(best) {
			t.Fatalf("nearest to %d is %d, want %d", key, got.key, best.key)
		}
	}
}

func TestBFQTreeMissesAnEarlierFinishAsTheKernelDoes(t *testing.T) {
	// 4 is the root. 2 hangs beneath 1, which has not started.
	starts := []struct{ key, start virtualTime }{{4, 0}, {1, 9}, {5, 0}, {2, 0}}
	var tree tree
	for _, s := range starts {
		tree.insert(new(node), nil, s.key, s.start)
	}
	if got := tree.firstStarted(0).key; got != 4 {
		t.Errorf("got key %d, want 4", got)
	}
}
