CREATE TABLE public.names (
    source text NOT NULL COLLATE pg_catalog."C",
    target text NOT NULL COLLATE pg_catalog."C"
);
COMMENT ON TABLE public.names IS 'kclique-db edges, format 1';
CREATE TABLE public.numbers (
    source bigint NOT NULL,
    target bigint NOT NULL
);
COMMENT ON TABLE public.numbers IS 'kclique-db edges, format 1';
INSERT INTO public.names VALUES
	('ann', 'Ann'),
	('ann', 'bø'),
	('ann', 'o''hara'),
	('ann', 'eve'),
	('Ann', 'bø'),
	('Ann', 'o''hara'),
	('Ann', 'eve'),
	('bø', 'o''hara'),
	('bø', 'eve'),
	('o''hara', 'eve'),
	('Ann', 'ann'),
	('bø', 'bø'),
	('eve', 'fay');
INSERT INTO public.numbers VALUES
	(1, 2),
	(1, 3),
	(1, 4),
	(1, 5),
	(2, 3),
	(2, 4),
	(2, 5),
	(3, 4),
	(3, 5),
	(4, 5),
	(2, 1),
	(3, 3),
	(5, 6);
CREATE INDEX names_source_target_idx ON public.names USING btree (source, target);
CREATE INDEX names_target_source_idx ON public.names USING btree (target, source);
CREATE INDEX numbers_source_target_idx ON public.numbers USING btree (source, target);
CREATE INDEX numbers_target_source_idx ON public.numbers USING btree (target, source);
