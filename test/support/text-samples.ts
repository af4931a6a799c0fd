/** A small, clean example of each kind of text file that users supply. */
export const TEXT_SAMPLES = {
  "groups.csv": "cell_id,group\na-1,naïve T\nb-1,Müller glia\nc-1,Tumour – edge\n",
  "samples.csv": "sample,run,condition,donor\nA1,runs/Côlon 1,traité,d1\nA2,runs/b,contrôle,d2\n",
  "synonyms.csv": "old,new\nOLD1,NEW1\nOLD2,NEW2\n",
  "genes.csv": "gene,group\nCD4,naïve T\nEPCAM,épithélium\n",
  "landmarks.csv": "fixed_x,fixed_y,moving_x,moving_y\n1.5,2.25,3,4\n10,20.5,30,40.75\n7,1,2.5,9\n",
  "alignment.csv": "0.5,0,12.25\n0,0.5,-3.5\n0,0,1\n",
  "codebook.csv": "name,barcode\nCD4,0011\nBlank-1,1010\n",
  "split.csv": "cell_id,split\na-1,train\nb-1,test\n",
  "probes.fa": `>ENSG1|CD4|p1\n${"ACGT".repeat(10)}\n>ENSG2|EPCAM|p2\n${"GGCA".repeat(10)}\n`,
  "transcripts.fa": ">T1 protéine\nACGTACGT\nTTGA\n>T2\nGGCA\n",
  "annotation.gff3": `##gff-version 3\n${[1, 2].map((n) => `chr1\tx\ttranscript\t${n}\t90\t.\t+\t.\tID=T${n};Parent=G${n};gene_id=G${n};gene_name=N${n};transcript_type=protein_coding;Note=protéine\n`).join("")}`,
  "selection.geojson":
    '{"type":"FeatureCollection","features":[{"type":"Feature","properties":{"name":"a"},"geometry":{"type":"Polygon","coordinates":[[[0,0],[9,0],[0,9],[0,0]]]}}]}',
  "table.csv": "cell_id,x,y,G1,G2\na,1.5,2,3,0\nb,4,5.5,0,7\n",
  "bins.gem": "#FileFormat=GEMv0.1\ngeneID\tx\ty\tMIDCount\nG1\t10\t20\t2\nG2\t11\t21\t1\n",
};
