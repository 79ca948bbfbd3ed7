package schedulers

// bfqList is a list whose links live in its items, newest first.
type bfqList[T any] struct{ newest, oldest *bfqLink[T] }

type bfqLink[T any] struct {
	newer, older *bfqLink[T]
	item         *T
}

func (l *bfqList[T]) push(link *bfqLink[T], item *T) {
	*link = bfqLink[T]{older: l.newest, item: item}
	if l.newest == nil {
		l.oldest = link
	} else {
		l.newest.newer = link
	}
	l.newest = link
}

func (l *bfqList[T]) remove(link *bfqLink[T]) {
	if link.newer == nil {
		l.newest = link.older
	} else {
		link.newer.older = link.older
	}
	if link.older == nil {
		l.oldest = link.newer
	} else {
		link.older.newer = link.newer
	}
}
